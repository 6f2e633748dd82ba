package event

import "bytes"

// TypeOf returns the type that Scan gives a valid body. It stops reading as
// soon as nothing further on can change the answer, usually after one member.
func TypeOf(body []byte) string {
	d := newDecoder(body)
	defer d.release()
	var named string
	var hasRecords, checked bool
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "event_type":
			named = d.text()
		case "events":
			hasRecords = d.peek() == '['
			d.skip()
		default:
			d.skip()
		}
		if named != "" && !checked {
			// A later member could repeat the name, plainly or in escapes.
			rest := body[d.tokens.InputOffset():]
			if checked = true; !bytes.Contains(rest, []byte("vent_type")) && !bytes.Contains(rest, []byte(`\u00`)) {
				break
			}
		}
	}
	return typeOf(named, hasRecords)
}
