package listfile_test

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/lanyard-gateway/lanyard/internal/cli/listfile"
)

const (
	plain = "ines@example.com\njörg@example.com\n"
	table = "Name,Work Email,Left\n\"Carvalho, Ines\",ines@example.com,2026-01-31\nJörg,jörg@example.com,2026-02-28\n"
)

func read(text, column string) (values []string, err error) {
	file, err := listfile.Read("leavers.csv", strings.NewReader(text), column)
	if err != nil {
		return nil, err
	}
	return file.Texts(), nil
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	replace := func(from, to string) func(string) string {
		return func(text string) string { return strings.ReplaceAll(text, from, to) }
	}
	ways := map[string]func(string) string{
		"clean":         replace("", ""),
		"a mark":        func(text string) string { return "\ufeff" + text },
		"CRLF":          replace("\n", "\r\n"),
		"CR":            replace("\n", "\r"),
		"semicolons":    replace(",", ";"),
		"tabs":          replace(",", "\t"),
		"blank rows":    replace("\n", "\n\n,,\n  \n"),
		"empty cells":   replace("\n", ",,\n"),
		"stray spaces":  replace(".com", ".com\u00a0 \u200b"),
		"quotes":        replace("ines@example.com", `"ines@example.com"`),
		"a mail name":   replace("ines@example.com", "Ines Carvalho <ines@example.com>"),
		"a comment":     func(text string) string { return "#TYPE Export\n" + text },
		"Excel's hint":  func(text string) string { return "sep=,\n" + text },
		"no last break": strings.TrimSpace,
		"UTF-16": func(text string) string {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			return wide
		},
	}
	for way, save := range ways {
		for text, column := range map[string]string{
			plain: "", table: "work_email", "Leavers, \"final\n\n" + table: " WORK EMAIL", "Work email\n" + table: "Work Email", "Email\n" + plain: "email",
		} {
			if got, err := read(save(text), column); err != nil || !slices.Equal(got, strings.Fields(plain)) {
				t.Errorf("%q with %s: got %q, %v", text, way, got, err)
			}
		}
	}
}

func TestDoubtfulFilesAreRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ text, column, want string }{
		{table, "", "leavers.csv:1: the line has several cells"},
		{table, "upn", `no column is headed "upn"`},
		{"E-mail address\n" + plain, "", `:1: "E-mail address" looks like a heading`},
		{"email\n", "", "looks like a heading"},
		{"Leavers in March\n" + plain, "", ":1: this is text among addresses"},
		{plain + "2 rows\n", "", ":3: this is text among addresses"},
		{"ines@example.com\nj\xf6rg@example.com\n", "", ":2: the text is not UTF-8"},
		{"a@example.com b@example.com\n", "", "several addresses"},
		{"1.23457E+15\n", "", "rounded"},
		{`["ines@example.com"]`, "", "is JSON"},
		{"PK\x03\x04...", "email", "save the sheet as CSV"},
		{"email,email\na,b\n", "email", "two columns"},
		{table + "Doe, Jane,jane@example.com,2026-03-31\n", "work email", ":4: the header has 3 cells and this row 4"},
		{table + "\"Omar,omar@example.com,\nZoe,zoe@example.com,\n", "work email", ":4: a quote"},
		{table + "Omar,#N/A,\n", "work email", ":4: the cell says that its value is missing"},
	} {
		if got, err := read(c.text, c.column); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "@") {
			t.Errorf("%q: got %q, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func TestValuesThatOnlyLookDoubtful(t *testing.T) {
	t.Parallel()
	want := []string{"CN=Ines Carvalho,OU=Staff", "007", "[2001:db8::7]", "agent-7"}
	if got, err := read("\"CN=Ines Carvalho,OU=Staff\"\n007\n[2001:db8::7]\nagent-7\n", ""); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
