package console

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// bindings tie a form's inputs, by name, to the fields of one value. The same
// table shows the form and saves it; see [form.show] and [form.save].
type bindings map[string]binding

type binding struct {
	// value is the field as the input would hold it.
	value []string
	// set reads the input into the field.
	set func(in *reader, name string)
	// secret keeps the value out of the input. The page says that it is set.
	secret bool
	// version changes with a field whose value is masked.
	version string
}

// bind ties an input to a field through two functions, which write the field as
// text and read it back.
func bind[T any](field *T, write func(T) string, read func(in *reader, name string) T) binding {
	return binding{value: []string{write(*field)}, set: func(in *reader, name string) { *field = read(in, name) }}
}

func bindText[T ~string](field *T) binding {
	return bind(field, func(text T) string { return string(text) }, func(in *reader, name string) T { return T(in.text(name)) })
}

func bindSwitch(field *bool) binding { return bind(field, onText, (*reader).on) }
func bindDuration(field *settings.Duration) binding {
	return bind(field, durationText, (*reader).duration)
}
func bindWhole(field *int) binding       { return bind(field, numberText, (*reader).whole) }
func bindDecimal(field *float64) binding { return bind(field, numberText, (*reader).decimal) }
func bindTime(field *time.Time) binding  { return bind(field, timeText, (*reader).time) }

// bindList is for items with commas or spaces between them.
func bindList(field *[]string) binding {
	return bind(field, func(items []string) string { return strings.Join(items, ", ") }, (*reader).list)
}

// bindLines is for one item a line.
func bindLines(field *[]string) binding {
	return bind(field, func(items []string) string { return strings.Join(items, "\n") }, (*reader).lines)
}

// bindTicks is for a group of checkboxes.
func bindTicks(field *[]string) binding {
	return binding{value: *field, set: func(in *reader, name string) { *field = in.ticked(name) }}
}

// bindSecret is for a credential, which can be replaced or removed but not edited.
func bindSecret(field *string) binding {
	return binding{value: []string{*field}, secret: true, set: func(in *reader, name string) { *field = in.secret(name) }}
}

// bindURL is bindSecret for a URL with a masked part, and bindText for any other.
func bindURL(field *string) binding {
	b := bindSecret(field)
	b.secret = settings.HoldsMask(*field)
	return b
}

// removal names the checkbox that removes a secret.
func removal(name string) string { return "remove:" + name }

func (r *reader) secret(name string) string {
	switch text := r.text(name); {
	case settings.HoldsMask(text):
		r.fail(name, "%s only stands for a value; enter the whole new one", settings.Masked)
	case text != "" && r.on(removal(name)):
		r.fail(name, "either enter a new value or remove the old one")
	default:
		return text
	}
	return ""
}

func (b bindings) names() []string { return slices.Sorted(maps.Keys(b)) }

// watchSecrets lets a form notice that somebody else replaced a secret, which
// looks the same before and after. unmasked binds the stored value; only keyed
// hashes of it reach the page.
func (c *Console) watchSecrets(b, unmasked bindings) bindings {
	for name, input := range b {
		if input.secret {
			term := c.store.Keys().Term("console secret", strconv.Quote(name)+strings.Join(unmasked[name].value, ""))
			input.version = string(term[:])
			b[name] = input
		}
	}
	return b
}

// unmasked returns the environment with its credentials, for watchSecrets alone.
// If it cannot be read, every secret counts as changed by somebody else.
func (c *Console) unmasked(v *visit) *settings.Environment {
	env, err := c.store.Environment(v.ctx, v.env.ID)
	if err != nil {
		return &settings.Environment{}
	}
	return env.Clone()
}
