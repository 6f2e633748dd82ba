package event

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Split cuts a request body into its events: one value, an array, or several in
// a row as in JSON Lines. A lone event keeps every byte, white space included.
// The parts share the body's memory, and Scan has yet to check each.
func Split(body []byte) ([][]byte, error) {
	if len(trimSpace(body)) == 0 {
		return nil, errEmpty
	}
	d := newDecoder(body)
	defer d.release()
	var parts [][]byte
	var sawArray bool
	for d.err == nil && len(trimSpace(body[d.tokens.InputOffset():])) > 0 {
		if d.peek() != '[' {
			parts = d.appendValue(parts, body)
			continue
		}
		sawArray = true
		for ok := d.enter('['); ok && d.more(); {
			parts = d.appendValue(parts, body)
		}
	}
	if d.err != nil {
		return nil, d.refusal(body)
	}
	if len(parts) == 1 && !sawArray {
		parts[0] = body
	}
	return parts, nil
}

// Records cuts an audit body into one event, {"events":[record]}, for each of
// its records. A body with one record is that event already and keeps its
// bytes. Any other body is returned whole, for Scan to judge.
//
// It applies no size limit, since a page of records may exceed one event's.
func Records(body []byte) ([][]byte, error) {
	d := newDecoder(body)
	defer d.release()
	var named string
	var records [][]byte
	var hasRecords bool
	for ok := d.enter('{'); ok && d.more(); {
		switch name := string(d.name()); {
		case name == "event_type":
			named = d.text()
		case name == "events" && d.peek() == '[':
			hasRecords = true
			for ok := d.enter('['); ok && d.more(); {
				records = d.appendValue(records, body)
			}
		default:
			d.skip()
		}
	}
	switch {
	case len(trimSpace(body)) == 0:
		return nil, errEmpty
	case d.err != nil:
		return nil, d.refusal(body)
	case typeOf(named, hasRecords) != TypeAudit || !hasRecords || len(records) == 1:
		return [][]byte{body}, nil
	case len(trimSpace(body[d.tokens.InputOffset():])) > 0:
		return nil, problem.Invalid("", "invalid JSON: text follows the audit records; send one object")
	}
	for i, record := range records {
		records[i] = slices.Concat([]byte(`{"events":[`), record, []byte(`]}`))
	}
	return records, nil
}

// ErrTooMany refuses a request with more than MaxCount events.
var ErrTooMany = problem.TooLarge("the request holds more than 100,000 events; send fewer at a time")

// appendValue reads the next value and appends it as a part of the body, which
// outlives the decoder.
func (d *decoder) appendValue(parts [][]byte, body []byte) [][]byte {
	if len(parts) == MaxCount {
		d.err = ErrTooMany
		return parts
	}
	size := int64(len(d.value()))
	end := d.tokens.InputOffset()
	return append(parts, body[end-size:end:end])
}
