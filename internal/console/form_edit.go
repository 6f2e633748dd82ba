package console

import (
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// An edit form is a three-way merge. Its hidden input "base" holds, for each
// input, a digest of what the page showed and one of what was stored then. The
// first tells whether the visitor changed the input, the second whether
// somebody else changed the field.

var errConflict = problem.Conflict("nothing was saved, because somebody else changed the same thing while you edited; " +
	"save again to replace their value with yours")

// baseline is the entry of "base" for the field as it is now.
func (b binding) baseline() []string {
	return []string{valueDigest(b.input()), valueDigest(append([]string{b.version}, b.value...))}
}

// input returns what the page puts into the input.
func (b binding) input() []string {
	if b.secret {
		return []string{""}
	}
	return b.value
}

// valueDigest leaves out what a browser changes on its own: line ends, the order
// of checkboxes, and their group's empty value.
func valueDigest(values []string) string {
	var kept []string
	for _, value := range values {
		if value = normalize(value); value != "" {
			kept = append(kept, value)
		}
	}
	slices.Sort(kept)
	return digest(kept...)[:12]
}

func (f *form) base() url.Values {
	base, _ := url.ParseQuery(f.values.Get("base"))
	return base
}

// changed reports whether the visitor changed an input. In a form that adds
// something, and so has no base, every input counts.
func (f *form) changed(name string, base url.Values) bool {
	return f.values.Has(name) && (valueDigest(f.values[name]) != base.Get(name) || f.on(removal(name)))
}

// show gives each input that the visitor has not changed its stored value. The
// template must put "base" into a form that edits.
func (f *form) show(b bindings) {
	base := f.base()
	for name, input := range b {
		changed := f.changed(name, base)
		if !changed {
			f.values[name] = input.input()
		}
		// Once a conflict has been shown, saving again settles it.
		if _, conflicts := f.conflicts[name]; conflicts || !changed || !base.Has(name) {
			base[name] = input.baseline()
		}
		if input.secret && input.value[0] != "" {
			f.secrets[name] = input.value[0]
		}
	}
	f.values.Set("base", base.Encode())
}

// save writes the inputs that the visitor changed into their fields, and no
// others. It refuses to overwrite what somebody else changed meanwhile.
func (f *form) save(b bindings) error {
	base, in := f.base(), f.reader()
	clear(f.conflicts)
	for _, name := range b.names() {
		input, now := b[name], b[name].baseline()
		if !f.changed(name, base) || input.secret && f.text(name) == "" && !f.on(removal(name)) {
			continue
		}
		agrees := !input.secret && valueDigest(f.values[name]) == now[0]
		if base.Has(name) && !slices.Equal(base[name], now) && !agrees {
			f.conflicts[name] = input.conflict()
		}
		input.set(in, name)
	}
	if len(f.conflicts) > 0 {
		return errConflict
	}
	return in.err
}

// conflict words what somebody else has made of a field.
func (b binding) conflict() string {
	const limit = 200
	value := []rune(strings.Join(b.value, ", "))
	switch {
	case len(value) == 0:
		return "Somebody else has cleared this, or turned it off."
	case b.secret:
		return "Somebody else has replaced this."
	case len(value) > limit:
		value = append(value[:limit], '…')
	}
	return "Somebody else has changed this to: " + string(value)
}
