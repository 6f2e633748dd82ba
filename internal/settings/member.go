package settings

import (
	"iter"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

// Member is one key of a JSON object, as the tags of its struct field describe
// it. Each field below names its tag.
type Member struct {
	Name string
	Type reflect.Type
	// Tag is all of the field's tags. Among the others, cel marks an [Expression].
	Tag reflect.StructTag
	// Doc (doc) explains the member to users.
	Doc string
	// Enum (enum) lists the values that the member, or each of its items, may have.
	Enum []string
	// Secret (secret) says what is masked wherever the member is shown.
	Secret Secrecy
	// Optional tells that the member is sometimes left out when it is written.
	Optional bool

	index []int
	// sentTo names the URLs, by their paths in the webhook or the environment, that
	// a credential is sent to. The default is all of them; "none" suits one that is
	// only compared.
	sentTo []string
	// personal marks what may name people, so that only admins read it.
	personal bool
	// audit is "sensitive" for a setting of the environment whose change raises an
	// alert, or "count" for lists of which the trail records only the lengths.
	audit string
	// positive refuses a zero.
	positive bool
	// hidden marks what only Lanyard itself reads and writes.
	hidden bool
}

// Secrecy says how much of a setting is secret.
type Secrecy string

// The values of the tag secret.
const (
	// SecretWhole is a credential, or a map whose values are.
	SecretWhole Secrecy = "true"
	// SecretInURL is a URL that may hold credentials.
	SecretInURL Secrecy = "url"
)

// HasFileForm reports whether a configuration may name a file that holds the
// value. That goes for credentials, and for any text with the tag file.
func (m Member) HasFileForm() bool {
	return m.Type.Kind() == reflect.String && (m.Secret == SecretWhole || m.Tag.Get("file") == "true")
}

// Members lists the keys that the API has for a struct type. Those of an
// embedded struct count as its own, unless it has one of the same name.
func Members(t reflect.Type) []Member {
	return slices.DeleteFunc(slices.Clone(allMembers(t)), func(m Member) bool { return m.hidden })
}

// IsSensitive reports whether changing the environment's setting of this name
// is a sensitive_admin_change.
func IsSensitive(name string) bool {
	return slices.ContainsFunc(allMembers(reflect.TypeFor[Environment]()), func(m Member) bool {
		return m.Name == name && m.audit == "sensitive"
	})
}

var membersByType sync.Map // reflect.Type → []Member

// allMembers includes the hidden ones. The result is shared.
func allMembers(t reflect.Type) []Member {
	if known, ok := membersByType.Load(t); ok {
		return known.([]Member)
	}
	var members []Member
	for _, field := range reflect.VisibleFields(t) {
		if m := MemberOf(field); m.Name != "" && m.Name != "-" {
			m.Optional = m.Optional || behindPointer(t, field.Index)
			members = append(members, m)
		}
	}
	membersByType.Store(t, members)
	return members
}

// MemberOf reads a field's tags.
func MemberOf(field reflect.StructField) Member {
	tag := field.Tag
	name, options, _ := strings.Cut(tag.Get("json"), ",")
	return Member{
		Name: name, Type: field.Type, Tag: tag, index: field.Index,
		Doc:      tag.Get("doc"),
		Enum:     splitTag(tag.Get("enum")),
		Secret:   Secrecy(tag.Get("secret")),
		Optional: strings.Contains(options, "omit"),
		sentTo:   splitTag(tag.Get("sentTo")),
		personal: tag.Get("personal") == "true",
		audit:    tag.Get("audit"),
		positive: tag.Get("positive") == "true",
		hidden:   tag.Get("hidden") == "true",
	}
}

func splitTag(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return r == ',' })
}

// behindPointer reports whether a field is promoted from an embedded pointer.
func behindPointer(t reflect.Type, index []int) bool {
	for i := 1; i < len(index); i++ {
		if t.FieldByIndex(index[:i]).Type.Kind() == reflect.Pointer {
			return true
		}
	}
	return false
}

// Setting is a member of one particular value.
type Setting struct {
	Member
	// Path leads to it, as in webhooks[0].options.index.
	Path  string
	Value reflect.Value
}

// Walk yields every setting of the struct that target points to, hidden ones
// too, and each before those within it.
func Walk(target any) iter.Seq[Setting] {
	return func(yield func(Setting) bool) { walk(reflect.ValueOf(target), "", yield) }
}

func walk(v reflect.Value, path string, yield func(Setting) bool) bool {
	switch v = reflect.Indirect(v); {
	case v.Kind() == reflect.Struct:
		for _, m := range allMembers(v.Type()) {
			s := Setting{m, join(path, m.Name), v.FieldByIndex(m.index)}
			if !yield(s) || !m.hidden && !walk(s.Value, s.Path, yield) {
				return false
			}
		}
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct:
		for i := range v.Len() {
			if !walk(v.Index(i), Item(path, i), yield) {
				return false
			}
		}
	}
	return true
}

// clip shortens a caller's text to what a message should repeat.
func clip(text string) string { return truncate.Ellipsis(text, 64) }
