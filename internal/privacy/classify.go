package privacy

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// classOf returns the class of a value, which for a few fields depends on more
// than its path.
func (r *reducer) classOf(f *field, raw []byte) Class {
	if f == nil {
		return Unknown
	}
	switch f.trait {
	case eventType:
		if event.CanonicalType(string(unquote(raw))) != r.eventType {
			return Unknown
		}
	case idOrName:
		if isName(raw) {
			return Identifier
		}
	case alertKey:
		return alertKeyClass(r.body, raw)
	default:
	}
	return f.class
}

// alertKeyClass returns the class of the field that an alert's key came from.
// A key of unknown origin is an identifier.
func alertKeyClass(alert, key []byte) Class {
	var origin, rule string
	var r reader
	r.reset(alert)
	for r.enter(); r.more(); {
		// Only what a reduced alert still has may count.
		switch name, text := unquote(r.raw()), unquote(r.raw()); {
		case text == nil:
		case string(name) == "key_field":
			origin = string(text)
		case string(name) == "rule":
			rule = string(text)
		}
	}
	origin = cmp.Or(origin, alertKeyFields[rule])
	if origin == ownID {
		return Plain
	}
	typeName, path, _ := strings.Cut(origin, ":")
	f := table.member([]byte(typeName)).at(path)
	if f == nil || f.kind == objectKind || f.trait == idOrName && isName(key) {
		return Identifier
	}
	return f.class
}

// isName tells an email address, a name or the token of either from an id.
func isName(raw []byte) bool {
	text := unquote(raw)
	return bytes.ContainsAny(text, "@ ") || isToken(string(text))
}
