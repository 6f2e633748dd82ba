package privacy

import (
	"bytes"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// redactor copies what a profile keeps of one body, in one pass.
type redactor struct {
	root      jsondoc.Value
	policy    *Policy
	profile   settings.Profile
	eventType string

	out     []byte
	changed bool

	// note, if set, is told of every value, and path then leads to the present one.
	note observer
	path [][]byte
}

var redactors = sync.Pool{New: func() any { return new(redactor) }}

// position is where a value stands in the table and among the overrides.
type position struct {
	field *field
	// here is the value's own node of the overrides, and nearest the closest one
	// at or above it that has an action.
	here, nearest *override
	inList        bool
	// keepEmpty means that an object is kept even if none of its members is.
	keepEmpty bool
}

func redact(p *Policy, profile settings.Profile, overrides *override, doc jsondoc.Doc, note observer) []byte {
	root := doc.Root()
	if root.Kind() != jsondoc.Object {
		return []byte("{}")
	}
	r := redactors.Get().(*redactor)
	defer r.release()
	r.root, r.policy, r.profile, r.eventType, r.note = root, p, profile, event.TypeIn(root), note
	r.object(position{field: table.member([]byte(r.eventType)), here: overrides, keepEmpty: true}, root)
	if !r.changed {
		return doc.Bytes()
	}
	return bytes.Clone(r.out)
}

func (r *redactor) release() {
	*r = redactor{out: r.out[:0]}
	redactors.Put(r)
}

// value writes what is kept of a value, and reports whether anything is.
func (r *redactor) value(at position, v jsondoc.Value) bool {
	kind := v.Kind()
	if !at.field.fits(kind, at.inList) {
		at.field = nil
	}
	// A value is entered only if its parts may fare differently.
	known := at.field != nil && at.field.kind != anyKind
	enter := known || at.keepEmpty || at.here != nil && at.here.members != nil
	switch {
	case kind == jsondoc.Object && enter:
		return r.object(at, v)
	case kind == jsondoc.Array && (enter || at.nearest != nil):
		return r.list(at, v)
	default:
		return r.leaf(at, v)
	}
}

func (r *redactor) object(at position, object jsondoc.Value) bool {
	isRecord := at.field != nil && at.field.trait == auditRecords
	r.out = append(r.out, '{')
	start, empty := len(r.out), true
	for quoted, value := range object.Members() {
		empty = false
		before, name := r.separate(start), quoted.Unquoted()
		r.out = append(append(r.out, quoted...), ':')

		member := position{field: at.field.member(name), here: at.here.member(name), nearest: at.nearest}
		if member.here != nil && member.here.action != "" {
			member.nearest = member.here
		}
		if isRecord && value.Kind() == jsondoc.Object && string(name) != "principal" {
			member.keepEmpty = member.field == nil || member.field.kind == jsondoc.Object
		}
		if r.note != nil {
			r.path = append(r.path, name)
		}
		if !r.value(member, value) {
			r.out, r.changed = r.out[:before], true
		}
		if r.note != nil {
			r.path = r.path[:len(r.path)-1]
		}
	}
	return r.close('}', start, at, empty)
}

func (r *redactor) list(at position, list jsondoc.Value) bool {
	at.keepEmpty = at.field != nil && at.field.trait == auditRecords
	element := at
	element.inList = true
	r.out = append(r.out, '[')
	start, empty := len(r.out), true
	for value := range list.Elements() {
		empty = false
		before := r.separate(start)
		if element.keepEmpty = at.keepEmpty && value.Kind() == jsondoc.Object; !r.value(element, value) {
			r.out, r.changed = r.out[:before], true
		}
	}
	return r.close(']', start, at, empty)
}

// separate writes the comma before a further member or element. It returns the
// length to cut back to if that one is dropped.
func (r *redactor) separate(start int) int {
	before := len(r.out)
	if before > start {
		r.out = append(r.out, ',')
	}
	return before
}

// close ends an object or array, and reports whether it is kept. One that lost
// all it held is left out.
func (r *redactor) close(bracket byte, start int, at position, wasEmpty bool) bool {
	holds := len(r.out) > start
	r.out = append(r.out, bracket)
	switch {
	case holds:
		return true
	case at.keepEmpty:
		return r.action(at, Plain) != settings.Drop
	default:
		return (wasEmpty || r.profile == settings.Full) && r.action(at, r.classOf(at.field, jsondoc.Value{})) != settings.Drop
	}
}

// leaf writes what is kept of a value that is judged as a whole.
func (r *redactor) leaf(at position, v jsondoc.Value) bool {
	class := r.classOf(at.field, v)
	action, start := r.action(at, class), len(r.out)
	switch action {
	case settings.Keep:
		r.out = append(r.out, v.Raw()...)
	case settings.Token:
		r.token(v)
	case settings.Drop:
	}
	if r.note != nil {
		r.note(r.path, Change{Class: class, Action: action, Value: v.Raw(), Result: r.out[start:]})
	}
	return action != settings.Drop
}

func (r *redactor) action(at position, class Class) settings.FieldAction {
	action := class.Under(r.profile)
	if at.nearest == nil || at.nearest.narrowing && action == settings.Drop {
		return action
	}
	return at.nearest.action
}

func (r *redactor) token(v jsondoc.Value) {
	value := v.Text()
	if v.Kind() != jsondoc.String {
		value = string(v.Raw())
	}
	token := Token(r.policy.keys, r.policy.env, value)
	if v.Kind() == jsondoc.Null || token == value {
		r.out = append(r.out, v.Raw()...)
		return
	}
	r.out, r.changed = append(append(append(r.out, '"'), token...), '"'), true
}
