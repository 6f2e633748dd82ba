package settings

import (
	"reflect"
	"slices"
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

// Nearest returns the name that is the fewest typing slips away from a
// misspelt one, or "" if there are no names.
func Nearest(misspelt string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	misspelt = strings.ToLower(clip(misspelt))
	cost := func(name string) int {
		cost := 2 * slips(misspelt, name)
		if len(misspelt) > 3 && (strings.Contains(name, misspelt) || len(name) > 3 && strings.Contains(misspelt, name)) {
			return min(cost, 5) // "authorization" means authorization_header
		}
		return cost
	}
	return slices.MinFunc(names, func(a, b string) int { return cost(a) - cost(b) })
}

// slips counts the insertions, deletions, changes and swaps that turn a into b.
func slips(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := 1
			if a[i-1] == b[j-1] {
				change = 0
			}
			d[i][j] = min(d[i-1][j]+1, d[i][j-1]+1, d[i-1][j-1]+change)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

// clip shortens a caller's text to what a message should repeat.
func clip(text string) string {
	const limit = 64
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}
