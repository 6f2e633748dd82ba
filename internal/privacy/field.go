// Package privacy decides what of an event may be stored, read and sent.
//
// One table gives each known path a [Class]. The profiles, credential masking,
// the list of unknown paths and the field reference all come from that table.
// Everything here is a pure function of its arguments.
package privacy

import (
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Class says how sensitive a field is.
type Class string

// The classes, from the least sensitive to the most.
const (
	// Plain fields are in every profile.
	Plain Class = "plain"
	// Network fields describe a connection or a device, or are scores.
	Network Class = "network"
	// Identifier fields become tokens in the pseudonymous profile.
	Identifier Class = "identifier"
	// Personal fields are only in the full profile.
	Personal Class = "personal"
	// Credential fields are masked before storage.
	Credential Class = "credential"
	// Unknown is the class of a path that the table lacks, or knows with another
	// JSON type. Such a field is only in the full profile.
	Unknown Class = "unknown"
)

// Under returns what a profile does with the fields of a class.
func (c Class) Under(profile settings.Profile) settings.FieldAction {
	switch {
	case c == Plain, profile == settings.Full, c == Network && profile == settings.Pseudonymous:
		return settings.Keep
	case c == Identifier && profile == settings.Pseudonymous:
		return settings.Token
	default:
		return settings.Drop
	}
}

// field is one entry of the table.
type field struct {
	name  string
	class Class
	// kind is the JSON type of the value, or of a list's elements.
	kind  jsondoc.Kind
	list  bool
	trait trait

	// members are an object's fields.
	members fields
	byName  *nameIndex
}

// anyKind is the kind of a field that takes a value of any type.
const anyKind = jsondoc.Absent

// trait marks the fields that a class alone does not describe.
type trait int

const (
	ordinary     trait = iota
	eventType          // kept only if it is the type that the event was judged by
	idOrName           // plain as an id, an identifier as an email address or a name
	alertKey           // has the class of the field that it came from
	webhookURL         // may hold a secret in any part
	auditRecords       // any object within a record is its kind, which stays visible
	score              // a number, which Nametag writes now as one and now as text
	oneOrMany          // a list, or its only element without the brackets
	freeText           // searched for credentials, like an unknown field
)

// otherNames stands for all members of an object that are not listed.
const otherNames = "*"

// member returns the field of one of f's members, or nil if it is unknown.
func (f *field) member(name []byte) *field {
	if f == nil || f.byName == nil {
		return nil
	}
	for slot := slotOf(name); ; slot++ {
		switch m := f.byName.slots[slot]; {
		case m == nil:
			return f.byName.others
		case m.name == string(name):
			return m
		}
	}
}

// nameIndex is an open hash table of an object's members. Every member of every
// event is looked up, and a Go map would hash each whole name.
type nameIndex struct {
	slots  [256]*field
	others *field
}

func newNameIndex(members fields) *nameIndex {
	if len(members) >= len(nameIndex{}.slots) {
		panic("privacy: an object of the table has too many members")
	}
	index := new(nameIndex)
	for _, m := range members {
		slot := slotOf([]byte(m.name))
		for index.slots[slot] != nil {
			slot++
		}
		if index.slots[slot] = m; m.name == otherNames {
			index.others = m
		}
	}
	return index
}

func slotOf(name []byte) uint8 {
	if len(name) == 0 {
		return 0
	}
	return uint8(len(name))*37 + name[0]*11 + name[len(name)/2]*5 + name[len(name)-1]
}

// fits reports whether a value of a kind has the field's type. A
// null fits every field, since it says nothing.
func (f *field) fits(kind jsondoc.Kind, inList bool) bool {
	switch {
	case f == nil:
		return false
	case kind == jsondoc.Null, f.kind == anyKind:
		return true
	case f.list && !inList:
		return kind == jsondoc.Array || f.trait == oneOrMany && kind == f.kind
	case f.trait == score:
		return kind == jsondoc.Number || kind == jsondoc.String
	default:
		return f.kind == kind
	}
}

// at returns the field at a dotted path below f, or nil.
func (f *field) at(path string) *field {
	for name := range strings.SplitSeq(path, ".") {
		f = f.member([]byte(name))
	}
	return f
}
