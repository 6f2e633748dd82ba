package event

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

const maxTypeLength = 128

// Scan checks that body is one JSON object within the limits, and extracts its
// fields in the same pass. Its errors are refusals for the sender.
//
// An audit body may hold several records; see Records.
func Scan(body []byte) (Fields, error) {
	switch {
	case len(body) > MaxSize:
		return Fields{}, problem.TooLarge("the event is %d bytes, over the limit of 1 MiB; make it smaller", len(body))
	case !utf8.Valid(body):
		return Fields{}, problem.Invalid("", "the event is not valid UTF-8; send JSON in UTF-8")
	case len(trimSpace(body)) == 0:
		return Fields{}, errEmpty
	}
	d := newDecoder(body)
	defer d.release()
	var f Fields
	isObject := d.peek() == '{'
	d.event(&f)
	switch {
	case d.err != nil:
		return Fields{}, d.refusal(body)
	case !isObject:
		return Fields{}, problem.Invalid("", "the event is not a JSON object; send it as {…}")
	case len(trimSpace(body[d.tokens.InputOffset():])) > 0:
		return Fields{}, problem.Invalid("", "invalid JSON: text follows the event after byte %d; send one object", d.tokens.InputOffset())
	}
	return f, nil
}

var errEmpty = problem.Invalid("", "the body is empty; send an event as a JSON object")

func trimSpace(b []byte) []byte { return bytes.Trim(b, " \t\r\n") }

func (d *decoder) event(f *Fields) {
	var named string
	var hasRecords bool
	for ok := d.enter('{'); ok && d.more(); {
		switch name := d.name(); string(name) {
		case "event_type":
			named = d.text()
		case "request":
			if d.peek() == '"' {
				f.RequestID = d.text()
			} else {
				d.request(f)
			}
		case "events":
			hasRecords = d.peek() == '['
			for ok := d.enter('['); ok && d.more(); {
				d.auditRecord(f)
			}
		case "recover":
			for ok := d.enter('{'); ok && d.more(); {
				d.recoveryMember(f, d.name())
			}
		default:
			d.recoveryMember(f, name)
		}
	}
	f.Type = typeOf(named, hasRecords)
}

// typeOf settles the type, which is indexed and shown as it is: text that is
// too long or unprintable counts as none.
func typeOf(named string, hasRecords bool) string {
	switch {
	case named == "" && hasRecords:
		return TypeAudit
	case named == "", len(named) > maxTypeLength, strings.ContainsFunc(named, unicode.IsControl):
		return TypeUnknown
	default:
		return CanonicalType(named)
	}
}

func (d *decoder) recoveryMember(f *Fields, name []byte) {
	switch string(name) {
	case "subject":
		d.subject(f)
	case "external_id":
		f.Recovery.ExternalID = d.text()
	case "language":
		f.Recovery.Language = d.text()
	case "action":
		f.Recovery.Action = d.text()
	case "date":
		f.Time = d.time()
	default:
		d.skip()
	}
}

// subject keeps an earlier value, because an event has two places for it.
func (d *decoder) subject(f *Fields) {
	if subject := d.text(); subject != "" {
		f.Subject = subject
	}
}
