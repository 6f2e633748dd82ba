package intake

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	idempotencyHeader = "Idempotency-Key"
	receiptLifetime   = 7 * 24 * time.Hour
)

// receipt remembers a request that had an Idempotency-Key.
type receipt struct {
	// Body is a keyed hash, which gives nothing away after an erasure.
	Body keyring.Term `json:"body"`
	IDs  []string     `json:"ids"`
}

var receipts = store.Table[receipt]{Kind: "idempotency"}

var errKeyReused = problem.Conflict("this Idempotency-Key was already used with another body; give each request a key of its own")

// Publish stores the events of a request, all or none, and returns their ids.
// The caller has authorised the request for its environment.
func (s *Service) Publish(ctx context.Context, req *Request) ([]string, error) {
	ids, err := s.publish(ctx, req)
	return ids, s.Refuse(ctx, RouteEvents, req, err)
}

func (s *Service) publish(ctx context.Context, req *Request) ([]string, error) {
	mem := claim{budget: s.verified, env: req.Env}
	defer mem.release()
	env, body, err := s.readAuthorized(ctx, req, &mem)
	if err != nil {
		return nil, err
	}
	hops, err := send.CheckLoop(s.keys, env.ID, req.Header)
	if err != nil {
		return nil, err
	}
	objects, err := event.Split(body)
	if err != nil {
		return nil, err
	}
	b := s.newBatch(env, event.ViaAPI, hops, &mem)
	if err := each("event", objects, func(part []byte) error { return b.add(ctx, scan(detach(part, body))) }); err != nil {
		return nil, err
	}
	if key := req.Header.Get(idempotencyHeader); key != "" {
		return s.appendOnce(ctx, b, key, body)
	}
	stored, err := s.append(ctx, b)
	return idsOf(stored), err
}

// appendOnce stores the batch unless the key has been seen. The receipt is
// written with the events, so a crash leaves both or neither.
func (s *Service) appendOnce(ctx context.Context, b *batch, key string, body []byte) ([]string, error) {
	env := b.env.ID
	name := s.keys.Term("idempotency key", key).Hex()
	digest := s.keys.TermOf("idempotent body", key, body)
	var first receipt
	var seen bool
	var stored []store.Stored
	err := s.cfg.Store.Offer(ctx, env, b.drafts, func(tx *store.Tx) (err error) {
		if first, seen, err = receipts.Load(tx, env, name); err != nil || seen {
			return err
		}
		if stored, err = tx.Append(env, b.drafts...); err != nil {
			return err
		}
		return receipts.Put(tx, env, name, receipt{digest, idsOf(stored)}, tx.Now().Add(receiptLifetime))
	})
	switch {
	case err != nil:
		return nil, err
	case !seen:
		s.count(b, stored)
		return idsOf(stored), nil
	case first.Body != digest:
		return nil, errKeyReused
	default:
		s.cfg.Metrics.Repeats.WithLabelValues(env).Add(float64(len(first.IDs)))
		return first.IDs, nil
	}
}

func idsOf(events []store.Stored) []string {
	ids := make([]string, len(events))
	for i, ev := range events {
		ids[i] = ev.ID
	}
	return ids
}
