package event

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// ErrTooMany refuses a request with more than MaxCount events.
var ErrTooMany = problem.TooLarge("the request holds more than 100,000 events; send fewer at a time")

// Split cuts a request body into its events: one value, an array, or several in
// a row as in JSON Lines. A lone event keeps every byte, white space included.
// The parts share the body's memory, and Scan has yet to check each.
func Split(body []byte) ([][]byte, error) {
	if isBlank(body) {
		return nil, errEmpty
	}
	var parts [][]byte
	for at := 0; !isBlank(body[at:]); {
		value, end, err := jsondoc.Next(body, at)
		switch {
		case err != nil:
			return nil, refusal(body, err)
		case value.Kind() == jsondoc.Array:
			parts = appendElements(parts, value)
		case at == 0 && isBlank(body[end:]):
			return [][]byte{body}, nil
		default:
			parts = append(parts, value.Raw())
		}
		if at = end; len(parts) > MaxCount {
			return nil, ErrTooMany
		}
	}
	return parts, nil
}

// Records cuts an audit body into one event, {"events":[record]}, for each of
// its records. A body with one record is that event already and keeps its
// bytes. Any other body is returned whole, for Scan to judge.
//
// It applies no size limit, since a page of records may exceed one event's.
func Records(body []byte) ([][]byte, error) {
	if isBlank(body) {
		return nil, errEmpty
	}
	page, end, err := jsondoc.Next(body, 0)
	if err != nil {
		return nil, refusal(body, err)
	}
	var records [][]byte
	var hasRecords bool
	for name, value := range page.Members() {
		if string(name.Unquoted()) == "events" && value.Kind() == jsondoc.Array {
			records, hasRecords = appendElements(records, value), true
		}
	}
	switch {
	case len(records) > MaxCount:
		return nil, ErrTooMany
	case !hasRecords || len(records) == 1 || TypeIn(page) != TypeAudit:
		return [][]byte{body}, nil
	case !isBlank(body[end:]):
		return nil, problem.Invalid("", "invalid JSON: text follows the audit records; send one object")
	}
	for i, record := range records {
		records[i] = AuditBody(record)
	}
	return records, nil
}

// AuditBody returns the body of the audit event that holds one record.
func AuditBody(record []byte) []byte {
	return slices.Concat([]byte(`{"events":[`), record, []byte(`]}`))
}

// appendElements stops once there is a part too many.
func appendElements(parts [][]byte, array jsondoc.Value) [][]byte {
	for element := range array.Elements() {
		if len(parts) > MaxCount {
			break
		}
		parts = append(parts, element.Raw())
	}
	return parts
}
