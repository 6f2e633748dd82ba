package format

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
)

const facilityLocal0 = 16

// syslog writes RFC 5424 messages with the octet counting of RFC 5425.
type syslog struct{ destination }

func isSyslog(u *url.URL) bool { return u.Scheme == "tcp" || u.Scheme == "tls" }

func newSyslog(d destination) (Format, error) {
	d.spec.Transport, d.spec.Header = Stream, nil
	// Nothing is acknowledged, so a small batch bounds what a failed write repeats.
	d.spec.MaxEvents, d.spec.MaxBytes, d.spec.Serial = maxBatchEvents, 256<<10, true
	d.dated = true
	return &syslog{d}, nil
}

// Encode puts the event's id in PROCID, because structured data of our own
// would need a registered enterprise number. The text has no byte order mark,
// which would break the JSON parsers that read it.
func (s *syslog) Encode(dst []byte, r Record) []byte {
	message := fmt.Appendf(nil, "<%d>1 %s %s lanyard %s %s - ",
		facilityLocal0*8+levelOf(r).syslog,
		s.timeOf(r).UTC().Format(timeLayout),
		headerField(cmp.Or(s.hook.Options.Source, r.Env), 255),
		headerField(r.ID, 128),
		headerField(r.Type, 32))
	message = s.appendEvent(message, r)
	dst = strconv.AppendInt(dst, int64(len(message)), 10)
	return append(append(dst, ' '), message...)
}

// headerField keeps text to what a header may hold: printable ASCII without spaces.
func headerField(text string, limit int) string {
	field := []byte(text[:min(len(text), limit)])
	for i, c := range field {
		if c <= ' ' || c > '~' {
			field[i] = '_'
		}
	}
	return cmp.Or(string(field), "-")
}

// Judge has no reply to read: a complete write is a delivery.
func (*syslog) Judge(Reply, Batch) Judgement { return Judgement{Verdict: Verdict{Action: Delivered}} }
