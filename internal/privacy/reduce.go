package privacy

import (
	"bytes"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// reducer copies what a profile keeps of one body, in one pass over its tokens.
type reducer struct {
	reader
	policy    *Policy
	profile   settings.Profile
	eventType string

	out     []byte
	changed bool

	// note, if set, is told of every value, and path then leads to the present one.
	note func(Change)
	path []string
}

var reducers = sync.Pool{New: func() any { return new(reducer) }}

// place is where a value stands in the table and among the overrides.
type place struct {
	field *field
	// here is the value's own node of the overrides, and ruling the nearest one
	// at or above it that has an action.
	here, ruling *override
	inList       bool
	// stays means that an object is kept even if none of its members is.
	stays bool
}

func reduce(p *Policy, profile settings.Profile, overrides *override, body []byte, note func(Change)) []byte {
	r := reducers.Get().(*reducer)
	defer r.release()
	r.reset(body)
	r.policy, r.profile, r.eventType, r.note = p, profile, event.TypeOf(body), note

	if r.peek() != objectKind {
		return []byte("{}")
	}
	r.object(place{field: table.member([]byte(r.eventType)), here: overrides, stays: true})
	switch {
	case r.err != nil:
		return []byte("{}")
	case !r.changed && len(bytes.Trim(body[r.offset():], " \t\r\n")) == 0:
		return body
	default:
		return bytes.Clone(r.out)
	}
}

func (r *reducer) release() {
	r.reset(nil)
	r.policy, r.note, r.out, r.changed = nil, nil, r.out[:0], false
	reducers.Put(r)
}

// value reads the next value, writes what is kept of it, and reports whether
// anything is.
func (r *reducer) value(at place) bool {
	kind := r.peek()
	if !at.field.fits(kind, at.inList) {
		at.field = nil
	}
	// A value is entered only if its parts may fare differently.
	known := at.field != nil && at.field.kind != anyKind
	enter := known || at.stays || at.here != nil && at.here.members != nil
	switch {
	case kind == objectKind && enter:
		return r.object(at)
	case kind == '[' && (enter || at.ruling != nil):
		return r.list(at)
	default:
		return r.leaf(at, r.raw())
	}
}

func (r *reducer) object(at place) bool {
	isRecord := at.field != nil && at.field.trait == auditRecords
	r.out = append(r.out, '{')
	start, empty := len(r.out), true
	for r.enter(); r.more(); empty = false {
		before := r.separate(start)
		quoted := r.raw()
		name := unquote(quoted)
		r.out = append(append(r.out, quoted...), ':')

		member := place{field: at.field.member(name), here: at.here.member(name), ruling: at.ruling}
		if member.here != nil && member.here.action != "" {
			member.ruling = member.here
		}
		if isRecord && r.peek() == objectKind && string(name) != "principal" {
			member.stays = member.field == nil || member.field.kind == objectKind
		}
		if r.note != nil {
			r.path = append(r.path, string(name))
		}
		if !r.value(member) {
			r.out, r.changed = r.out[:before], true
		}
		if r.note != nil {
			r.path = r.path[:len(r.path)-1]
		}
	}
	return r.close('}', start, at, empty)
}

func (r *reducer) list(at place) bool {
	at.stays = at.field != nil && at.field.trait == auditRecords
	element := at
	element.inList = true
	r.out = append(r.out, '[')
	start, empty := len(r.out), true
	for r.enter(); r.more(); empty = false {
		before := r.separate(start)
		if element.stays = at.stays && r.peek() == objectKind; !r.value(element) {
			r.out, r.changed = r.out[:before], true
		}
	}
	return r.close(']', start, at, empty)
}

// separate writes the comma before a further member or element. It returns the
// length to cut back to if that one is dropped.
func (r *reducer) separate(start int) int {
	before := len(r.out)
	if before > start {
		r.out = append(r.out, ',')
	}
	return before
}

// close ends an object or array, and reports whether it is kept. One that lost
// all it held is left out.
func (r *reducer) close(bracket byte, start int, at place, wasEmpty bool) bool {
	holds := len(r.out) > start
	r.out = append(r.out, bracket)
	switch {
	case holds:
		return true
	case at.stays:
		return r.action(at, Plain) != settings.Drop
	default:
		return (wasEmpty || r.profile == settings.Full) && r.action(at, r.classOf(at.field, nil)) != settings.Drop
	}
}

// leaf writes what is kept of a value that is judged as a whole.
func (r *reducer) leaf(at place, raw []byte) bool {
	class := r.classOf(at.field, raw)
	action, start := r.action(at, class), len(r.out)
	switch action {
	case settings.Keep:
		r.out = append(r.out, raw...)
	case settings.Token:
		r.token(raw)
	case settings.Drop:
	}
	if r.note != nil {
		r.note(Change{Path: strings.Join(r.path, "."), Class: class, Action: action, Value: raw, Result: bytes.Clone(r.out[start:]), names: r.path})
	}
	return action != settings.Drop
}

func (r *reducer) action(at place, class Class) settings.FieldAction {
	action := class.Under(r.profile)
	if at.ruling == nil || at.ruling.narrowing && action == settings.Drop {
		return action
	}
	return at.ruling.action
}

func (r *reducer) token(raw []byte) {
	value := raw
	if jsontext.Value(raw).Kind() == textKind {
		value = unquote(raw)
	}
	token := Token(r.policy.keys, r.policy.env, string(value))
	if string(raw) == "null" || token == string(value) {
		r.out = append(r.out, raw...)
		return
	}
	r.out, r.changed = append(append(append(r.out, '"'), token...), '"'), true
}
