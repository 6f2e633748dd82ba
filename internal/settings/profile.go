package settings

// Profile says how much of an event a destination, a reader or the store gets.
type Profile string

// The privacy profiles, from the most revealing to the least.
const (
	Full         Profile = "full"
	Pseudonymous Profile = "pseudonymous"
	Minimal      Profile = "minimal"
)

// Valid reports whether p is one of the three profiles.
func (p Profile) Valid() bool { return p.rank() > 0 }

// Exceeds reports whether p reveals more than other. The empty profile reveals
// nothing.
func (p Profile) Exceeds(other Profile) bool { return p.rank() > other.rank() }

func (p Profile) rank() int {
	switch p {
	case Minimal:
		return 1
	case Pseudonymous:
		return 2
	case Full:
		return 3
	default:
		return 0
	}
}

// FieldAction overrides what a profile does with one path.
type FieldAction string

// What can happen to a field.
const (
	Keep  FieldAction = "keep"
	Token FieldAction = "token"
	Drop  FieldAction = "drop"
)
