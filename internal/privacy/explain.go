package privacy

import (
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Change says what a policy does with one value of an event.
type Change struct {
	// Path is the one to name in a webhook's fields. A list's elements share it.
	Path   string               `json:"path"`
	Class  Class                `json:"class" enum:"plain,network,identifier,personal,credential,unknown"`
	Action settings.FieldAction `json:"action" enum:"keep,token,drop"`
	// Value is the original, and so may be personal. Result is empty if it is dropped.
	Value  jsontext.Value `json:"value"`
	Result jsontext.Value `json:"result,omitempty"`

	// names are the steps of the path, valid only while the redactor notes them.
	names []string
}

// Explain returns what Apply does with each value of a body, in the body's order.
func (p *Policy) Explain(body []byte) []Change {
	var changes []Change
	p.apply(jsondoc.Of(body), func(c Change) {
		c.names = nil
		changes = append(changes, c)
	})
	return changes
}

// UnknownPaths returns the paths in a body that the reduced profiles drop
// because the table lacks them or knows them with another type.
//
// A member's name can itself be data, such as an email address that keys a map,
// so one that does not look like a field's name is given as *.
func UnknownPaths(body []byte) []string {
	var paths []string
	ForProfile(nil, "", settings.Minimal).apply(jsondoc.Of(body), func(c Change) {
		if c.Class != Unknown {
			return
		}
		names := slices.Clone(c.names)
		for i, name := range names {
			if !fieldName.MatchString(name) {
				names[i] = otherNames
			}
		}
		paths = append(paths, strings.Join(names, "."))
	})
	slices.Sort(paths)
	return slices.Compact(paths)
}

// fieldName matches snake_case and camelCase of a sane length, with no long number.
var fieldName = regexp.MustCompile(`^[a-z_][A-Za-z_]{0,47}(\d{1,3}[A-Za-z_]{0,47})?$`)
