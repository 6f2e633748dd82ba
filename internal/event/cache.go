package event

import (
	"sync"
	"sync/atomic"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// Cache holds what the readers of one event derive from its body, so that the
// body is parsed once and redacted once for each profile, however many webhooks
// there are. It is safe for concurrent use.
type Cache struct {
	parse sync.Once
	doc   jsondoc.Doc
	forms [formCount]atomic.Pointer[[]byte]
}

// Form names something that is derived from a body and its environment alone.
type Form int

// The forms that a Cache keeps.
const (
	PseudonymousForm Form = iota
	MinimalForm
	formCount
)

// NewCache returns a cache for a body that is parsed already.
func NewCache(doc jsondoc.Doc) *Cache {
	c := new(Cache)
	c.parse.Do(func() { c.doc = doc })
	return c
}

// Equal holds for any two caches, since they are no part of an event's value.
func (*Cache) Equal(*Cache) bool { return true }

// cached returns the event's cache, or nil if it has none for its present body:
// a changed copy of an event still points to the original's.
func (e *Event) cached() *Cache {
	c := e.Cache
	if c == nil {
		return nil
	}
	if c.parse.Do(func() { c.doc = jsondoc.Of(e.Body) }); !c.doc.IsOf(e.Body) {
		return nil
	}
	return c
}

// JSON returns the parsed body.
func (e *Event) JSON() jsondoc.Doc {
	if c := e.cached(); c != nil {
		return c.doc
	}
	return jsondoc.Of(e.Body)
}

// Derive returns a form of the body, and calls build unless an earlier reader
// has. Nobody may change the result.
func (e *Event) Derive(form Form, build func(jsondoc.Doc) []byte) []byte {
	c := e.cached()
	if c == nil {
		return build(jsondoc.Of(e.Body))
	}
	if known := c.forms[form].Load(); known != nil {
		return *known
	}
	built := build(c.doc)
	c.forms[form].Store(&built)
	return built
}
