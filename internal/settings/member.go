package settings

import (
	"reflect"
	"strings"
)

// Member is one key of a settings object, as its struct tags describe it.
type Member struct {
	Name string
	Type reflect.Type
	Doc  string
	// Enum lists the values that the member, or each of its items, may have.
	Enum []string
	// Secret says that the value is best kept in a file of its own.
	Secret bool

	index    []int
	positive bool
}

// Members lists the keys that the API takes for a struct type. Those of an
// embedded struct count as its own, unless it has one of the same name.
func Members(t reflect.Type) []Member {
	var members []Member
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" || field.Tag.Get("hidden") == "true" {
			continue
		}
		members = append(members, Member{
			Name:     name,
			Type:     field.Type,
			Doc:      field.Tag.Get("doc"),
			Enum:     strings.FieldsFunc(field.Tag.Get("enum"), func(r rune) bool { return r == ',' }),
			Secret:   field.Tag.Get("secret") == "true",
			index:    field.Index,
			positive: field.Tag.Get("positive") == "true",
		})
	}
	return members
}

// clip shortens a caller's text to what a message should repeat.
func clip(text string) string {
	const limit = 64
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}
