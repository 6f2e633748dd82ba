package event

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Scan checks that body is one JSON object within the limits, and extracts its
// fields. Its errors are refusals for the sender.
//
// An audit body may hold several records; see Records.
func Scan(body []byte) (Fields, error) {
	switch {
	case len(body) > MaxSize:
		return Fields{}, problem.TooLarge("the event is %d bytes, over the limit of 1 MiB; make it smaller", len(body))
	case !utf8.Valid(body):
		return Fields{}, problem.Invalid("", "the event is not valid UTF-8; send JSON in UTF-8")
	case isBlank(body):
		return Fields{}, errEmpty
	}
	doc, err := jsondoc.Parse(body)
	switch {
	case err != nil:
		return Fields{}, refusal(body, err)
	case doc.Depth() > MaxDepth:
		return Fields{}, errTooDeep
	case doc.Root().Kind() != jsondoc.Object:
		return Fields{}, problem.Invalid("", "the event is not a JSON object; send it as {…}")
	}
	return FieldsOf(doc), nil
}

var (
	errEmpty   = problem.Invalid("", "the body is empty; send an event as a JSON object")
	errTooDeep = problem.Invalid("", "the event is nested more than %d levels deep; flatten it", MaxDepth)
)

func isBlank(b []byte) bool { return len(bytes.TrimLeft(b, " \t\r\n")) == 0 }

// refusal words the parser's error for the sender.
func refusal(body []byte, err error) error {
	syntax, ok := errors.AsType[*jsondoc.SyntaxError](err)
	switch {
	case !ok:
		return err
	case bytes.HasPrefix(body, []byte("\ufeff")):
		return problem.Invalid("", "the body starts with a byte-order mark, which JSON does not allow; send it as UTF-8 without one")
	case syntax.Fault == jsondoc.UnexpectedEnd:
		return problem.Invalid("", "the JSON ends too early; send the whole event")
	case syntax.Fault == jsondoc.TooDeep:
		return errTooDeep
	case syntax.Fault == jsondoc.TrailingText:
		return problem.Invalid("", "invalid JSON: text follows the event after byte %d; send one object", syntax.Offset)
	default:
		return problem.Invalid("", "invalid JSON at byte %d; correct it and send it again", syntax.Offset+1)
	}
}

// ScanStored is Scan for a stored body, which tokens may have grown past the limits.
// One that is no JSON, as that of a stub, has no fields.
func ScanStored(body []byte) Fields {
	doc, err := jsondoc.Parse(body)
	if err != nil {
		return Fields{}
	}
	return FieldsOf(doc)
}

// FieldsOf is Scan for a body that is parsed already. It checks nothing.
func FieldsOf(doc jsondoc.Doc) Fields {
	f := Fields{Type: TypeIn(doc.Root()), JSON: doc}
	// A subject or a time can stand in several places. That of the event's own type
	// is read last, so that no other can make it about somebody else.
	own := placeOf(f.Type)
	for _, last := range [...]bool{false, true} {
		for name, value := range doc.Root().Members() {
			if name := name.Unquoted(); last == (placeNamed(name) == own) {
				f.readMember(name, value)
			}
		}
	}
	return f
}

// place is where in an event a field stands.
type place int

const (
	atTopLevel place = iota
	inRequest
	inRecords
	inQuestion
)

func placeOf(eventType string) place {
	switch eventType {
	case TypeRequest:
		return inRequest
	case TypeAudit:
		return inRecords
	case TypeDecision:
		return inQuestion
	}
	return atTopLevel
}

func placeNamed(member []byte) place {
	switch string(member) {
	case "request":
		return inRequest
	case "events":
		return inRecords
	case "recover":
		return inQuestion
	}
	return atTopLevel
}

func (f *Fields) readMember(name []byte, value jsondoc.Value) {
	switch placeNamed(name) {
	case inRequest:
		if value.Kind() == jsondoc.String {
			f.RequestID = value.Text()
		} else {
			f.readRequest(value)
		}
	case inRecords:
		for record := range value.Elements() {
			f.readAuditRecord(record)
		}
	case inQuestion:
		for name, value := range value.Members() {
			f.readRecoveryMember(name.Unquoted(), value)
		}
	case atTopLevel:
		f.readRecoveryMember(name, value)
	}
}

func (f *Fields) readRecoveryMember(name []byte, value jsondoc.Value) {
	switch string(name) {
	case "subject":
		f.readSubject(value)
	case "external_id":
		f.Recovery.ExternalID = textOrNumber(value)
	case "language":
		f.Recovery.Language = value.Text()
	case "action":
		f.Recovery.Action = value.Text()
	case "date":
		f.readOwnTime(value)
	}
}

// readSubject keeps an earlier value, because an event has two places for it.
func (f *Fields) readSubject(value jsondoc.Value) {
	if subject := value.Text(); subject != "" {
		f.Subject = subject
	}
}

// textOrNumber reads a value that a sender may write either way, such as an
// employee's number.
func textOrNumber(value jsondoc.Value) string {
	if value.Kind() == jsondoc.Number {
		return string(value.Raw())
	}
	return value.Text()
}

// appendNames appends a list of names, or one that stands in place of a list.
func appendNames(list []string, value jsondoc.Value) []string {
	if name := textOrNumber(value); name != "" {
		return append(list, name)
	}
	for element := range value.Elements() {
		list = appendNames(list, element)
	}
	return list
}

// appendText appends a string to list, unless it is empty.
func appendText(list []string, value jsondoc.Value) []string {
	if text := value.Text(); text != "" {
		return append(list, text)
	}
	return list
}
