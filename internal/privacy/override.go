package privacy

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// override is a webhook's fields as a tree. An action covers everything below
// its path that has none of its own. A nil tree overrides nothing.
type override struct {
	action  settings.FieldAction
	members map[string]*override
	// narrowing means that the action must not reveal more than the profile.
	narrowing bool
}

func newOverrides(fields map[string]settings.FieldAction) *override {
	if len(fields) == 0 {
		return nil
	}
	root := &override{}
	// Enrichment adds the same object under another name, and what is withheld
	// from the one must not get out through the other.
	for path, action := range fields {
		if rest, ok := strings.CutPrefix(path, "request."); ok {
			root.set(strings.Split(DetailsMember+"."+rest, "."), action)
		}
	}
	for path, action := range fields {
		root.set(strings.Split(path, "."), action)
	}
	return root
}

func (o *override) set(path Path, action settings.FieldAction) {
	for _, name := range path {
		if o.members == nil {
			o.members = map[string]*override{}
		}
		if o.members[name] == nil {
			o.members[name] = &override{}
		}
		o = o.members[name]
	}
	o.action = action
}

func (o *override) member(name []byte) *override {
	if o == nil {
		return nil
	}
	return o.members[string(name)]
}

// restrictive returns a copy whose actions can only take away.
func (o *override) restrictive() *override {
	if o == nil {
		return nil
	}
	c := &override{action: o.action, narrowing: true, members: maps.Clone(o.members)}
	for name, m := range c.members {
		c.members[name] = m.restrictive()
	}
	return c
}

// CheckFields refuses overrides that would silently do nothing, and so let out
// what they were meant to withhold. Paths that the table lacks are welcome.
func CheckFields(fields map[string]settings.FieldAction) error {
	for _, path := range slices.Sorted(maps.Keys(fields)) {
		if strings.ContainsAny(path, "[]*") {
			return problem.Invalid("fields", `%.80q has an index or a wildcard; a path covers every element of a list and all that is below it, `+
				`so write it like "events.principal.org_member"`, path)
		}
		if meant := misspelt(path); meant != "" && fields[path] != settings.Keep {
			return problem.Invalid("fields", "%.80q is not a known path; did you mean %q?", path, meant)
		}
	}
	return nil
}

// misspelt returns the known path that a nested, unknown one was probably
// meant to be, or "".
func misspelt(path string) string {
	cut := strings.LastIndexByte(path, '.')
	if cut < 0 {
		return ""
	}
	parent, name := path[:cut], path[cut+1:]
	var meant string
	for _, root := range table.members {
		if root.at(path) != nil {
			return ""
		}
		if f := root.at(parent); f != nil {
			if i := slices.IndexFunc(f.members, func(m *field) bool { return isTypo(name, m.name) }); i >= 0 {
				meant = parent + "." + f.members[i].name
			}
		}
	}
	return meant
}

// isTypo reports whether two names differ only in case, or by one letter too
// many, too few or swapped. Other digits or letters may well be a new field.
func isTypo(a, b string) bool {
	a, b = strings.ToLower(a), strings.ToLower(b)
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if len(a) < len(b) {
		a, b = b, a
	}
	switch {
	case a == "":
		return true
	case unicode.IsDigit(rune(a[0])):
		return false
	case len(a) == len(b):
		return len(a) > 1 && a[0] == b[1] && a[1] == b[0] && a[2:] == b[2:]
	default:
		return a[1:] == b
	}
}
