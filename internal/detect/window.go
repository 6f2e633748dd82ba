package detect

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/oklog/ulid/v2"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// micros is a time or a duration in microseconds. It is a third of the size of
// a time.Time, and has room for sums of any that an event can state.
type micros int64

const (
	farFuture micros = math.MaxInt64 / 2
	farPast          = -farFuture
)

func microsOf(t time.Time) micros { return micros(t.UnixMicro()) }

func lengthOf(d time.Duration) micros { return micros(d.Microseconds()) }

func (m micros) time() time.Time { return time.UnixMicro(int64(m)).UTC() }

// occurrence says that one counted thing, such as a request, was seen from first
// to last, with no gap as long as the rule's window. So any window that overlaps
// that span holds one of its events. It has no pointer for the collector to follow.
type occurrence struct {
	// item identifies the thing. For a person it is the subject, which is zero
	// until they have shared; account then stands in.
	item, account uint64
	// about is the request, else the person, of the latest event.
	about       keyring.Term
	first, last micros
	event       ulid.ULID
}

func (o *occurrence) sameAs(other *occurrence) bool {
	if o.item != 0 && other.item != 0 {
		return o.item == other.item
	}
	return o.account != 0 && o.account == other.account || o.about == other.about
}

// distance is how far t lies outside the occurrence.
func (o *occurrence) distance(t micros) micros { return max(o.first-t, t-o.last, 0) }

// window is what is known of one key under one rule.
type window struct {
	// occurrences holds at most room entries, in the order of their latest
	// events. It lacks those that happened before known, and any that were
	// dropped, which lie outside from…to.
	occurrences     []occurrence
	room            int
	known, from, to micros

	// alerts holds the times of the key's alerts since alertsKnown, ascending.
	alerts      []micros
	alertsKnown micros

	// aliases are the keys under which the same person was seen.
	aliases []keyring.Term
	used    bool
}

// maxAliases bounds the work for one event, should an account be shared widely.
const maxAliases = 2 * rule.MaxPersonKeys

// add records an occurrence. If that leaves too many, the one farthest from focus
// goes: events that are read together tend to be close in time.
func (w *window) add(o occurrence, length, focus micros) {
	for i := 0; i < len(w.occurrences); {
		old := &w.occurrences[i]
		if !old.sameAs(&o) || max(old.first-o.last, o.first-old.last) >= length {
			i++
			continue
		}
		o.first, o.last = min(o.first, old.first), max(o.last, old.last)
		if o.item == 0 {
			o.item = old.item
		}
		if o.account == 0 {
			o.account = old.account
		}
		w.remove(i)
	}
	if len(w.occurrences) >= w.room {
		w.dropFarthest(focus)
	}
	if n := len(w.occurrences); n == cap(w.occurrences) {
		// Unlike append, never beyond room: full windows are most of the memory.
		w.occurrences = append(make([]occurrence, 0, min(2*n+1, w.room)), w.occurrences...)
	}
	w.occurrences = append(w.occurrences, o)
}

func (w *window) remove(i int) { w.occurrences = slices.Delete(w.occurrences, i, i+1) }

func (w *window) dropFarthest(focus micros) {
	farthest := 0
	for i := range w.occurrences {
		if w.occurrences[i].distance(focus) > w.occurrences[farthest].distance(focus) {
			farthest = i
		}
	}
	if o := &w.occurrences[farthest]; o.first > focus {
		w.to = min(w.to, o.first-1)
	} else {
		w.from = max(w.from, o.last+1)
	}
	w.remove(farthest)
}

// restart empties the window, to be filled with all that happened since known.
// One that had run out of room gets more, so that a key whose events come in
// wild disorder is read back a few times rather than for each event.
func (w *window) restart(known micros) {
	if w.from != farPast || w.to != farFuture {
		w.room *= 2
	}
	w.occurrences, w.known, w.from, w.to = w.occurrences[:0], known, farPast, farFuture
}

func (w *window) addAlert(at micros) {
	if i, found := slices.BinarySearch(w.alerts, at); !found {
		w.alerts = slices.Insert(w.alerts, i, at)
	}
}

// suppressed reports whether an alert lies less than length from t.
func (w *window) suppressed(t, length micros) bool {
	i, _ := slices.BinarySearch(w.alerts, t-length+1)
	return i < len(w.alerts) && w.alerts[i] < t+length
}

func (w *window) addAlias(key keyring.Term) {
	if !key.IsZero() && !slices.Contains(w.aliases, key) {
		w.aliases = append(w.aliases[max(len(w.aliases)+1-maxAliases, 0):], key)
	}
}

// size estimates the bytes that the window and its place in the cache take.
func (w *window) size() int {
	const entry = 48
	return entry + int(unsafe.Sizeof(*w)) + cap(w.occurrences)*int(unsafe.Sizeof(occurrence{})) +
		cap(w.alerts)*8 + cap(w.aliases)*len(keyring.Term{})
}
