package intake

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// batch collects the drafts of one request.
type batch struct {
	maker draft.Maker
	env   *settings.Environment
	via   event.Via
	// hops marks the events of another Lanyard; see [send.CheckLoop].
	hops   keyring.Term
	mem    *claim
	drafts []*event.Event
	// received holds each draft's body as it came, for Config.Observe.
	received [][]byte
}

func (s *Service) newBatch(env *settings.Environment, via event.Via, hops keyring.Term, mem *claim) *batch {
	return &batch{maker: draft.For(s.cfg.Store, env), env: env, via: via, hops: hops, mem: mem}
}

// object is one JSON object of a request, with the result of its only scan.
type object struct {
	body   []byte
	fields event.Fields
	err    error
}

func scan(body []byte) *object {
	o := &object{body: body}
	o.fields, o.err = event.Scan(body)
	return o
}

// isQuestion reports whether the object needs a decision before it is stored.
func (o *object) isQuestion() bool { return o.err == nil && o.fields.Type == event.TypeRecover }

// eachEvent visits the events of an object: itself, or one for each record of an
// audit body.
func (o *object) eachEvent(visit func(body []byte, fields *event.Fields) error) error {
	switch {
	case o.err == nil && o.fields.Type != event.TypeAudit:
		return visit(o.body, &o.fields)
	case o.err != nil && len(o.body) <= event.MaxSize:
		return o.err
	}
	// A page of audit records may be larger than one event.
	records, splitErr := event.Records(o.body)
	if splitErr != nil {
		return cmp.Or(o.err, splitErr)
	}
	return each("audit record", records, func(record []byte) error {
		fields, err := event.Scan(record)
		if err != nil {
			return err
		}
		return visit(record, &fields)
	})
}

// add makes the drafts of an object.
func (b *batch) add(ctx context.Context, o *object) error {
	return o.eachEvent(func(body []byte, fields *event.Fields) error { return b.addScanned(ctx, body, fields) })
}

func (b *batch) addScanned(ctx context.Context, body []byte, fields *event.Fields) error {
	switch {
	case fields.Type == event.TypeRecover:
		return problem.Invalid("", "a recover event waits for a decision; send it to POST /api/envs/%s/recover", b.env.ID)
	case len(b.drafts) == event.MaxCount:
		return event.ErrTooMany
	}
	if err := b.mem.takeEvent(draftCost); err != nil {
		return err
	}
	prepared, err := b.maker.FromFields(ctx, body, fields, b.via)
	if err != nil {
		return err
	}
	prepared.Terms = event.AddTerms(prepared.Terms, b.hops)
	b.drafts, b.received = append(b.drafts, prepared), append(b.received, body)
	return nil
}

// each stops at the first part that fails. If there are several, a refusal
// says which one it was.
func each(noun string, parts [][]byte, do func(part []byte) error) error {
	for i, part := range parts {
		switch err := do(part); {
		case err != nil && len(parts) > 1:
			return problem.Under(fmt.Sprintf("%s %d of %d", noun, i+1, len(parts)), err)
		case err != nil:
			return err
		}
	}
	return nil
}

// append stores a batch, all or none.
func (s *Service) append(ctx context.Context, b *batch) ([]store.Stored, error) {
	if len(b.drafts) == 0 {
		return nil, nil
	}
	stored, err := s.cfg.Store.Append(ctx, b.env.ID, b.drafts...)
	if err != nil {
		return nil, err
	}
	s.count(b, stored)
	return stored, nil
}

func (s *Service) count(b *batch, stored []store.Stored) {
	for i, prepared := range b.drafts {
		if stored[i].Repeat {
			s.cfg.Metrics.Repeats.WithLabelValues(b.env.ID).Inc()
			continue
		}
		s.cfg.Metrics.CountEvent(b.env.ID, prepared.Type, b.via)
		s.observe(b.env.ID, b.received[i])
	}
}

func (s *Service) observe(env string, body []byte) {
	if s.cfg.Observe != nil {
		s.cfg.Observe(env, body)
	}
}
