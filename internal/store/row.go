package store

import (
	"database/sql"
	"encoding/binary"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// eventRow is an event as it is stored.
//
// The payload seals the facts and the body, and its seal covers the columns that
// say what the event is. The link covers where it stands in the log, and the tag
// of the payload that it was first stored with. A rewrite keeps that tag as the
// origin, so erasure leaves the chain whole.
type eventRow struct {
	seq, receivedAt int64
	id, kind, via   string
	reduced, due    int64
	effective       int64
	// terms are the Repeat, zero or not, and then the Terms.
	terms                 []byte
	link, origin, payload []byte
}

const (
	eventColumns = "seq, id, received_at, type, via, reduced, due, effective, terms, link, origin, payload"
	termSize     = len(keyring.Term{})
)

var insertEvents = sqldb.NewInsertion("events", "log, "+eventColumns, "")

func (r *eventRow) appendValues(values []any, log int64) []any {
	return append(values, log, r.seq, r.id, r.receivedAt, r.kind, r.via, r.reduced, r.due, r.effective, r.terms, r.link, sqldb.OrNull(r.origin), r.payload)
}

// scan leaves the byte slices valid only until the next row.
func (r *eventRow) scan(rows sqldb.Row) error {
	return rows.Scan(&r.seq, &r.id, &r.receivedAt, &r.kind, &r.via, &r.reduced, &r.due, &r.effective,
		(*sql.RawBytes)(&r.terms), (*sql.RawBytes)(&r.link), (*sql.RawBytes)(&r.origin), (*sql.RawBytes)(&r.payload))
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// sealEvent returns the columns that do not depend on an event's position.
func sealEvent(keys *keyring.Keyring, env string, ev *event.Event) eventRow {
	r := eventRow{id: ev.ID, kind: ev.Type, via: string(ev.Via), reduced: int64(ev.Reduced), due: micros(ev.Due), effective: micros(ev.EffectiveAt)}
	r.terms = append(make([]byte, 0, (len(ev.Terms)+1)*termSize), ev.Repeat[:]...)
	for _, term := range ev.Terms {
		r.terms = append(r.terms, term[:]...)
	}
	buf := scratch.Get().(*[]byte)
	defer scratch.Put(buf)
	*buf = r.appendAAD((*buf)[:0], env)
	aadSize := len(*buf)
	*buf = append(appendSized(*buf, ev.Facts), ev.Body...)
	r.payload = keys.Seal((*buf)[aadSize:], (*buf)[:aadSize])
	return r
}

// appendAAD appends the associated data of the payload's seal.
func (r *eventRow) appendAAD(aad []byte, env string) []byte {
	for _, text := range []string{"event", env, r.id, r.kind, r.via} {
		aad = appendSized(aad, text)
	}
	aad = binary.AppendVarint(binary.AppendVarint(aad, r.reduced), r.due)
	aad = append(aad, r.terms...)
	if r.effective != 0 {
		// Format 1 had no such column. It is shorter than a term, so it cannot pass for one.
		aad = binary.AppendVarint(aad, r.effective)
	}
	return aad
}

func appendSized[T string | []byte](out []byte, value T) []byte {
	return append(binary.AppendUvarint(out, uint64(len(value))), value...)
}

// open returns the row's event, or keyring.ErrAltered.
func (r *eventRow) open(keys *keyring.Keyring, env string) (*event.Event, error) {
	buf := scratch.Get().(*[]byte)
	defer scratch.Put(buf)
	*buf = r.appendAAD((*buf)[:0], env)
	plain, err := keys.Open(r.payload, *buf)
	if err != nil {
		return nil, err
	}
	size, n := binary.Uvarint(plain)
	bodyAt := n + int(size)
	terms := splitTerms(nil, r.terms)
	ev := &event.Event{
		ID: r.id, Env: env, Seq: r.seq, ReceivedAt: fromMicros(r.receivedAt), Type: r.kind, Via: event.Via(r.via),
		Body: plain[bodyAt:], Cache: new(event.Cache),
		Repeat: terms[0], Reduced: event.Reduction(r.reduced), Due: fromMicros(r.due), EffectiveAt: fromMicros(r.effective),
	}
	if size > 0 {
		ev.Facts = plain[n:bodyAt:bodyAt]
	}
	if len(terms) > 1 {
		ev.Terms = terms[1:]
	}
	return ev, nil
}

func splitTerms(terms []keyring.Term, joined []byte) []keyring.Term {
	if terms == nil {
		terms = make([]keyring.Term, 0, len(joined)/termSize)
	}
	for ; len(joined) >= termSize; joined = joined[termSize:] {
		terms = append(terms, keyring.Term(joined))
	}
	return terms
}

// firstTag returns the tag of the payload that the event was first stored with.
func (r *eventRow) firstTag() []byte {
	if len(r.origin) > 0 {
		return r.origin
	}
	return r.payload[max(len(r.payload)-keyring.TagSize, 0):]
}

// linkAfter returns the chain's value after this row.
func (r *eventRow) linkAfter(keys *keyring.Keyring, env string, previous keyring.Link) keyring.Link {
	data := binary.AppendVarint(binary.AppendVarint(make([]byte, 0, 72), r.seq), r.receivedAt)
	data = append(appendSized(data, r.id), r.firstTag()...)
	return keys.Link("log "+env, previous, data)
}

func idTerm(keys *keyring.Keyring, id string) keyring.Term { return keys.Term("event id", id) }

// micros is the stored form of a time.
func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(t.UnixMicro(), 1)
}

func fromMicros(n int64) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMicro(n).UTC()
}
