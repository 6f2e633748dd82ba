package settings

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"
)

// Role says what a key or a console user may do.
type Role string

// The roles, from the least to the most powerful.
const (
	Limited     Role = "limited"
	LimitedPlus Role = "limited_plus"
	User        Role = "user"
	Responder   Role = "responder"
	Admin       Role = "admin"
	Owner       Role = "owner"
)

// Roles lists the roles, from the least to the most powerful.
func Roles() []Role { return []Role{Limited, LimitedPlus, User, Responder, Admin, Owner} }

// Valid reports whether r is a known role.
func (r Role) Valid() bool { return slices.Contains(Roles(), r) }

// AtLeast reports whether r may do all that other may.
func (r Role) AtLeast(other Role) bool {
	return r.Valid() && slices.Index(Roles(), r) >= slices.Index(Roles(), other)
}

// AllEnvironments in a key's Envs reaches every environment, future ones too.
const AllEnvironments = "*"

// Reaches reports whether a key's Envs, or a sign-in's, take in an environment.
func Reaches(envs []string, env string) bool {
	return slices.Contains(envs, AllEnvironments) || slices.Contains(envs, env)
}

// Key is an API key. Its text is never stored, only its Hash.
type Key struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	Hash      string    `json:"hash"`
	Role      Role      `json:"role"`
	Envs      []string  `json:"envs"`
	Enabled   bool      `json:"enabled"`
	CreatedAt time.Time `json:"created_at"`
	CreatedBy string    `json:"created_by,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// Lists, if any, are the external lists that the key may write. It may then do
	// nothing else.
	Lists []string `json:"lists,omitempty"`
	// Epoch grows each time the key is disabled, so that enabling it again brings
	// back none of its console sessions or approvals.
	Epoch int `json:"epoch,omitzero"`
}

// HashKey returns the Hash of a key's text. Keys are long and the hash is
// sealed with the other settings, so it need not be slow.
func HashKey(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// Usable reports whether the key is enabled and has not expired.
func (k *Key) Usable(now time.Time) bool {
	return k.Enabled && (k.ExpiresAt.IsZero() || now.Before(k.ExpiresAt))
}
