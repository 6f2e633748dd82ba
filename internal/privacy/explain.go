package privacy

import (
	"bytes"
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
}

// observer is told of each value. The path and the Result are valid only during
// the call, and Path is not set, so that a value that it ignores costs nothing.
type observer func(path [][]byte, c Change)

// Explain returns what Apply does with each value of a body, in the body's order.
func (p *Policy) Explain(body []byte) []Change {
	var changes []Change
	p.apply(jsondoc.Of(body), func(path [][]byte, c Change) {
		c.Path, c.Result = string(bytes.Join(path, []byte("."))), bytes.Clone(c.Result)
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
	ForProfile(nil, "", settings.Minimal).apply(jsondoc.Of(body), func(path [][]byte, c Change) {
		if c.Class != Unknown {
			return
		}
		names := make([]string, len(path))
		for i, name := range path {
			if names[i] = string(name); !fieldName.Match(name) {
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
