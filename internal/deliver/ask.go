package deliver

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Answer is a recover webhook's reply to a question.
type Answer struct {
	Status int
	Body   []byte
	// Err says why no whole reply came. Its text is safe to show and to store.
	Err error
	// Failure is for the caller to set, before the answer is recorded, if the
	// reply neither allows nor denies. It must not quote the reply.
	Failure string

	route    *route
	exchange *exchange
	note     []byte
	profile  settings.Profile
	storable bool
}

var (
	errCutShort = errors.New("the reply broke off, or was longer than 1 MiB")

	// answerStatuses is apart from statuses, which a worker takes for its own.
	answerStatuses = store.Table[status]{Kind: "recover_status"}
)

// Ask puts a recovery question to a recover webhook, once and at once, whatever
// its health. id is that of the question's event. ctx carries the deadline.
func (s *Service) Ask(ctx context.Context, env *settings.Environment, hook *settings.Webhook, id string, question []byte) *Answer {
	r, err := s.recoverRoute(env, hook)
	if err != nil {
		return &Answer{Err: err}
	}
	v, ev := r.revision, &event.Event{ID: id, Env: env.ID, Type: event.TypeRecover, Body: question}
	body, profile := v.redact(ev, question)
	part := v.encode(nil, ev, body)
	x := r.transmit(ctx, id, [][]byte{part})

	stored, _ := r.storage.Apply(body)
	a := &Answer{
		Status: x.reply.Status, Body: x.reply.Body, Err: x.err,
		route: r, exchange: x, note: v.note(part), storable: bytes.Equal(stored, body),
	}
	if x.left {
		a.profile = profile
	}
	if x.reply.Truncated {
		a.Err = errCutShort
	}
	return a
}

func (s *Service) recoverRoute(env *settings.Environment, hook *settings.Webhook) (*route, error) {
	routes, err := s.recoverRoutes.Get(env, func(env *settings.Environment) (routes map[string]*route, err error) {
		routes = map[string]*route{}
		for i := range env.Webhooks {
			if hook := &env.Webhooks[i]; hook.IsRecover() && hook.Enabled {
				if routes[hook.ID], err = s.newRoute(env, hook); err != nil {
					return nil, err
				}
			}
		}
		return routes, nil
	})
	if err == nil && routes[hook.ID] == nil {
		err = errNoWebhook
	}
	return routes[hook.ID], err
}

// RecordAnswers enters answers in the delivery log, in the transaction that
// stores their question at seq.
func (s *Service) RecordAnswers(tx *store.Tx, env string, seq int64, answers ...*Answer) error {
	for _, a := range answers {
		if a.exchange == nil {
			continue
		}
		r, x := a.route, a.exchange
		row := store.Delivery{Destination: r.hook.Destination, Seq: seq, State: store.Delivered, Tries: 1, Sent: a.profile, Note: a.note}
		x.judgement = format.Judgement{Verdict: format.Verdict{Action: format.Delivered}}
		if a.Err != nil {
			row.State, x.judgement.Verdict = store.Failed, format.Verdict{Action: format.Drop, Reason: a.Err.Error()}
		} else if a.Failure != "" {
			row.State, x.judgement.Verdict = store.Failed, format.Verdict{Action: format.Drop, Reason: a.Failure}
		}
		outcome := store.Outcome{Attempt: r.attempt(x, nil, a.storable), Deliveries: []store.Delivery{row}, Rewrites: tx.Head(env).Rewrites}
		if err := r.revision.save(tx, env); err != nil {
			return err
		}
		if err := tx.Record(env, outcome); err != nil {
			return err
		}
		if err := a.recordHealth(tx, env); err != nil {
			return err
		}
	}
	return nil
}

// recordHealth goes by the last answer alone: each failure is a denied recovery.
func (a *Answer) recordHealth(tx *store.Tx, env string) error {
	hook, verdict := a.route.hook, a.exchange.judgement.Verdict
	key := destinationKey(hook.Destination)
	before, _, err := answerStatuses.Load(tx, env, key)
	if err != nil {
		return err
	}
	now := status{Version: hook.Version, State: Healthy}
	if verdict.Action != format.Delivered {
		now.State, now.Reason, now.Since = Failing, verdict.Reason, a.exchange.start.UTC()
		if before.Version == hook.Version && before.State == Failing {
			now.Since = before.Since
		}
	}
	if now == before {
		return nil
	}
	return answerStatuses.Put(tx, env, key, now, time.Time{})
}
