package listfile

import (
	"regexp"
	"strings"
	"unicode"
)

var (
	// wrapped matches an email address as a mail program writes it.
	wrapped = regexp.MustCompile(`^[^<>@]*<([^<>\s]+@[^<>\s]+)>$|^(?i:mailto:)(\S+)$`)
	address = regexp.MustCompile(`@|^\[?\d+\.\d+\.\d+\.|^\[?[[:xdigit:]]+:[[:xdigit:]]*:`)
	rounded = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`)
	noValue = regexp.MustCompile(`^(?i:#?N/A|NULL|#REF!|#VALUE!|#NAME\?)$`)
)

// checkValues unwraps the values, and refuses one that was surely not meant.
func (f *File) checkValues() error {
	addresses := 0
	for i, v := range f.Values {
		if strings.ContainsAny(v.Text, "<:") {
			f.Values[i].Text = wrapped.ReplaceAllString(v.Text, "$1$2")
		}
		if address.MatchString(v.Text) {
			addresses++
		}
	}
	for _, v := range f.Values {
		switch {
		case strings.ContainsFunc(v.Text, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }):
			return f.Refuse(v.Line, "the value holds a line break, or a character that was damaged in saving; correct it")
		case strings.Count(v.Text, "@") > 1:
			return f.Refuse(v.Line, "the value holds several addresses; give each a line of its own")
		case strings.ContainsFunc(v.Text, unicode.IsSpace) && 2*addresses >= len(f.Values):
			return f.Refuse(v.Line, "this is text among addresses, such as a title or a total; remove the line, or name a table's column with --column")
		case strings.Contains(v.Text, "+") && rounded.MatchString(v.Text):
			return f.Refuse(v.Line, "a spreadsheet has rounded this id to a number like 1.2E+15; format the column as text, and export it again")
		case len(v.Text) <= len("#VALUE!") && noValue.MatchString(v.Text):
			return f.Refuse(v.Line, "the cell says that its value is missing; fill it in, or empty it")
		}
	}
	return nil
}

// Texts returns the values without their lines.
func (f *File) Texts() []string {
	texts := make([]string, len(f.Values))
	for i, v := range f.Values {
		texts[i] = v.Text
	}
	return texts
}
