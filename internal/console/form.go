package console

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// form holds what a page's inputs show, and why they were refused if they were.
// Inputs are named by the paths of their settings, so that a refusal from any
// depth finds the input to mark.
type form struct {
	values url.Values
	fault  *problem.Error
	// conflicts says, by input, what somebody else changed meanwhile.
	conflicts map[string]string
	// secrets holds the masked values of the secrets that are set.
	secrets map[string]string
	// warnings holds, by input, why its saved value cannot work.
	warnings map[string][]string
}

func newForm(values url.Values) *form {
	f := &form{values: url.Values{}, conflicts: map[string]string{}, secrets: map[string]string{}, warnings: map[string][]string{}}
	maps.Copy(f.values, values)
	return f
}

// fill gives the inputs that were not submitted their stored values.
func (f *form) fill(stored url.Values) {
	for name, values := range stored {
		if !f.values.Has(name) {
			f.values[name] = values
		}
	}
}

// refuse keeps a refusal for the page to show. It reports false for any other
// error, which is the caller's to return.
func (f *form) refuse(err error) bool {
	refusal, ok := problem.From(err)
	if !ok {
		return false
	}
	f.fault = new(*refusal)
	// The refusal of a group may open with the member at fault: "options: ca_cert holds…".
	if member, _, _ := strings.Cut(refusal.Message, " "); f.values.Has(refusal.Field + "." + member) {
		f.fault.Field += "." + member
	}
	return true
}

var listItem = regexp.MustCompile(`^\w+\[\d+\]\.`)

// refuseItem is refuse for a form that edits one item of a list, and so knows
// "webhooks[2].url" as "url".
func (f *form) refuseItem(err error) bool {
	if !f.refuse(err) {
		return false
	}
	f.fault.Field = listItem.ReplaceAllString(f.fault.Field, "")
	return true
}

func (f *form) status() int {
	if f.fault == nil {
		return http.StatusOK
	}
	return f.fault.Status
}

// faultIn reports whether the refusal is about an input or a part of it.
func (f *form) faultIn(name string) bool {
	if f.fault == nil {
		return false
	}
	if f.values.Has(f.fault.Field) {
		return f.fault.Field == name
	}
	rest, ok := strings.CutPrefix(f.fault.Field, name)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// Fault returns the refusal, for the top of the page. It is given even if an input
// shows it too, since that input may be folded away or hidden from this role.
func (f *form) Fault() string {
	switch {
	case f.fault == nil:
		return ""
	case f.Marked():
		return sentence(f.fault.Message)
	}
	return sentence(f.fault.Error())
}

// Marked reports whether the refusal is about one of the inputs.
func (f *form) Marked() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(f.values)), f.faultIn)
}

// Refused reports whether the form is shown again because of a refusal.
func (f *form) Refused() bool { return f.fault != nil }

// Field describes one input for the templates in fields.html.
func (f *form) Field(name, label string) field {
	input := field{Name: name, Label: label, Value: f.values.Get(name), Values: f.values[name], Kind: "text", Warnings: f.warnings[name]}
	if input.Fault = f.conflicts[name]; f.faultIn(name) {
		input.Fault = sentence(f.fault.Message)
	}
	if masked, set := f.secrets[name]; set {
		input.Secret = &secretField{Removal: removal(name), Removing: f.on(removal(name))}
		if masked != settings.Masked {
			input.Secret.Shown = masked
		}
	}
	return input
}

// Values returns what the inputs hold, for the template "carried".
func (f *form) Values() url.Values { return f.values }

type field struct {
	Name, Label, Value  string
	Values              []string
	Hint, Example, Kind string
	Mono                bool
	Options             []option
	Fault               string
	Warnings            []string
	// Secret is set for a credential that is stored.
	Secret *secretField
}

type secretField struct {
	// Shown is the part that is no secret, such as a URL's host.
	Shown string
	// Removal names the checkbox that removes it.
	Removal  string
	Removing bool
}

type option struct{ Value, Label, Hint string }

// A template adds to a field by piping it through these.

func withHint(hint string, f field) field      { f.Hint = hint; return f }
func withExample(text string, f field) field   { f.Example = text; return f }
func ofKind(kind string, f field) field        { f.Kind = kind; return f }
func inMono(f field) field                     { f.Mono = true; return f }
func withOptions(more []option, f field) field { f.Options = slices.Concat(f.Options, more); return f }
func withOption(value, label string, f field) field {
	return withOptions([]option{{Value: value, Label: label}}, f)
}

func has(list []string, value string) bool { return slices.Contains(list, value) }

// optionsOf offers values that are their own labels.
func optionsOf[T ~string](values ...T) []option {
	options := make([]option, len(values))
	for i, value := range values {
		options[i] = option{Value: string(value), Label: string(value)}
	}
	return options
}

// wordedOptions offers names such as apikey_created, labelled in words.
func wordedOptions[T ~string](names ...T) []option {
	var options []option
	for _, name := range names {
		if name != "" {
			options = append(options, option{Value: string(name), Label: words(string(name))})
		}
	}
	return options
}
