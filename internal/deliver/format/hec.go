package format

import "strconv"

// hec writes the HTTP Event Collector's bodies, which Splunk defined and
// CrowdStrike adopted.
type hec struct {
	destination
	// raw endpoints take bare lines in place of envelopes.
	raw bool
	// opening starts every envelope, up to the value of its time.
	opening []byte
}

func newHEC(d destination, index string) hec {
	d.takesBatches()
	d.defaultPath("/services/collector")
	options := d.hook.Options
	h := hec{
		destination: d,
		raw:         pathEnds(d.url, "/raw", "/raw/1.0"),
		opening:     appendMembers([]byte("{"), "index", index, "source", options.Source, "sourcetype", options.Sourcetype),
	}
	h.opening = appendName(h.opening, "time")
	if h.dated = !h.raw; h.raw {
		h.spec.Header.Set("Content-Type", "text/plain; charset=utf-8")
	}
	return h
}

// Encode writes only the envelope keys that HEC defines. After any other, Splunk
// answers 200 and discards the rest of the batch.
func (h *hec) Encode(dst []byte, r Record) []byte {
	if h.raw {
		return append(h.appendEvent(dst, r), '\n')
	}
	dst = strconv.AppendFloat(append(dst, h.opening...), float64(h.timeOf(r).UnixMilli())/1000, 'f', 3, 64)
	dst = appendMembers(append(dst, `,"fields":{`...),
		"lanyard_id", r.ID, "lanyard_env", r.Env, "lanyard_type", r.Type, "lanyard_kind", kindOf(r), "lanyard_via", string(r.Via))
	dst = h.appendEvent(append(dst, `},"event":`...), r)
	return append(dst, '}', '\n')
}
