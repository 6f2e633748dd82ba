package privacy

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

var update = flag.Bool("update", false, "write the field reference into docs/fields.md")

const (
	referencePage  = "../../docs/fields.md"
	referenceStart = "<!-- The rest is written by: go test ./internal/privacy -run Reference -update -->\n"
)

func TestFieldReferenceIsCurrent(t *testing.T) {
	page, err := os.ReadFile(referencePage)
	if err != nil {
		t.Fatal(err)
	}
	prose, got, _ := strings.Cut(string(page), referenceStart)
	want := reference()
	if *update {
		if err := os.WriteFile(referencePage, []byte(prose+referenceStart+want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("run this test with -update (-table +page):\n%s", diff)
	}
}

// reference has a section for each event type, and in it a row for each object.
func reference() string {
	var out strings.Builder
	for _, types := range twins(table.members) {
		title := strings.ReplaceAll(names(types, "`", " and "), "`*`", "Any other type")
		fmt.Fprintf(&out, "\n## %s\n\n| Within | Fields |\n|---|---|\n", title)
		writeRows(&out, "", types[0], map[*field]string{})
	}
	return out.String()
}

// writeRows lists an object. One with the members of an earlier one refers to it.
func writeRows(out *strings.Builder, path string, object *field, listed map[*field]string) {
	within := "`" + path + "`"
	switch {
	case path == "":
		within = "the event"
	case len(object.members) == 0:
		fmt.Fprintf(out, "| %s | none known |\n", within)
		return
	case slices.Equal(object.members, requestFields) && path != "request":
		fmt.Fprintf(out, "| %s | as `request` in a request event |\n", within)
		return
	}
	for earlier, its := range listed {
		if slices.Equal(earlier.members, object.members) {
			fmt.Fprintf(out, "| %s | as `%s` |\n", within, its)
			return
		}
	}
	listed[object] = path
	if cell := describe(object.members); cell != "" {
		fmt.Fprintf(out, "| %s | %s |\n", within, cell)
	}
	for _, group := range twins(object.members) {
		name := names(group, "", ", ")
		if len(group) > 1 {
			name = "{" + name + "}"
		}
		writeRows(out, strings.TrimPrefix(path+"."+name, "."), group[0], listed)
	}
}

// describe lists the members that are no objects, by class and type.
func describe(members fields) string {
	var lines []string
	for _, class := range []Class{Plain, Network, Identifier, Personal, Credential} {
		var groups []string
		for _, kind := range []jsondoc.Kind{jsondoc.String, jsondoc.Number, jsondoc.Bool, anyKind} {
			label := map[jsondoc.Kind]string{jsondoc.Number: "numbers ", jsondoc.Bool: "booleans "}[kind]
			if some := slices.DeleteFunc(slices.Clone(members), func(m *field) bool { return m.class != class || m.kind != kind }); len(some) > 0 {
				groups = append(groups, label+names(some, "`", ", "))
			}
		}
		if len(groups) > 0 {
			lines = append(lines, "**"+string(class)+":** "+strings.Join(groups, "; "))
		}
	}
	return strings.Join(lines, "<br>")
}

// twins returns the objects among members, with neighbours of one shape together.
func twins(members fields) (groups []fields) {
	for _, m := range members {
		switch last := len(groups) - 1; {
		case m.kind != jsondoc.Object:
		case last >= 0 && slices.Equal(groups[last][0].members, m.members):
			groups[last] = append(groups[last], m)
		default:
			groups = append(groups, fields{m})
		}
	}
	return groups
}

func names(list fields, quote, separator string) string {
	var texts []string
	for _, f := range list {
		name := f.name
		if f.list {
			name += "[]"
		}
		texts = append(texts, quote+name+quote+map[trait]string{idOrName: " (1)", alertKey: " (2)", score: " (3)", oneOrMany: " (4)"}[f.trait])
	}
	return strings.Join(texts, separator)
}

func TestNoObjectListsANameTwice(t *testing.T) {
	var check func(*field)
	check = func(object *field) {
		for _, m := range object.members {
			if object.member([]byte(m.name)) != m {
				t.Errorf("%s.%s is hidden by an earlier member", object.name, m.name)
			}
			check(m)
		}
	}
	check(table)
}
