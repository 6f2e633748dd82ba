package privacy

import (
	"bytes"
	"cmp"
	"regexp"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// classOf returns the class of a value, which for a few fields depends on more
// than its path.
func (r *redactor) classOf(f *field, value jsondoc.Value) Class {
	if f == nil {
		return Unknown
	}
	switch f.trait {
	case eventType:
		if event.CanonicalType(value.Text()) != r.eventType {
			return Unknown
		}
	case idOrName:
		if isName(value) {
			return Identifier
		}
	case score:
		if f.kind == jsondoc.Number && value.Kind() == jsondoc.String && !numeral.Match(value.Unquoted()) {
			return Unknown
		}
	case alertKey:
		return alertKeyClass(r.root, value)
	default:
	}
	return f.class
}

var numeral = regexp.MustCompile(`^-?\d{1,3}(\.\d+)?([eE][-+]?\d+)?$`)

// alertKeyClass returns the class of the field that an alert's key came from.
// A key of unknown origin is an identifier.
func alertKeyClass(alert, key jsondoc.Value) Class {
	var origin, rule string
	for name, value := range alert.Members() {
		// Only what a reduced alert still has may count.
		switch name := string(name.Unquoted()); {
		case value.Kind() != jsondoc.String:
		case name == "key_field":
			origin = value.Text()
		case name == "rule":
			rule = value.Text()
		}
	}
	origin = cmp.Or(origin, alertKeyFields[rule])
	if origin == ownID {
		return Plain
	}
	typeName, path, _ := strings.Cut(origin, ":")
	f := table.member([]byte(typeName)).at(path)
	if f == nil || f.kind == jsondoc.Object || f.trait == idOrName && isName(key) {
		return Identifier
	}
	return f.class
}

// isName tells an email address, a name or the token of either from an id.
func isName(value jsondoc.Value) bool {
	text := value.Unquoted()
	return bytes.ContainsAny(text, "@ ") || isToken(string(text))
}
