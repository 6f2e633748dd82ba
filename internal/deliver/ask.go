package deliver

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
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

	route  *send.Route
	result *send.Result
}

var (
	errTruncated = errors.New("the reply broke off, or was longer than 1 MiB")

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
	ev := &event.Event{ID: id, Env: env.ID, Type: event.TypeRecover}
	x := r.Send(ctx, send.Message{Event: ev, Body: question})
	a := &Answer{Status: x.Reply.Status, Body: x.Reply.Body, Err: x.Err, route: r, result: x}
	if x.Reply.Truncated {
		a.Err = errTruncated
	}
	return a
}

func (s *Service) recoverRoute(env *settings.Environment, hook *settings.Webhook) (*send.Route, error) {
	routes, err := s.recoverRoutes.Get(env, func(env *settings.Environment) (routes map[string]*send.Route, err error) {
		routes = map[string]*send.Route{}
		for i := range env.Webhooks {
			if hook := &env.Webhooks[i]; hook.IsRecover() && hook.Enabled {
				if routes[hook.ID], err = send.NewRoute(s.routes, env, hook); err != nil {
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
		if a.result == nil {
			continue
		}
		r, x := a.route, a.result
		row := store.Delivery{Destination: r.Hook.Destination, Seq: seq, State: store.Delivered, Tries: 1, Note: x.Parts[0].Note}
		if x.Left {
			row.Sent = x.Parts[0].Profile
		}
		x.Judgement = format.Judgement{Verdict: format.Verdict{Action: format.Delivered}}
		if a.Err != nil {
			row.State, x.Judgement.Verdict = store.Failed, format.Verdict{Action: format.Drop, Reason: a.Err.Error()}
		} else if a.Failure != "" {
			row.State, x.Judgement.Verdict = store.Failed, format.Verdict{Action: format.Drop, Reason: a.Failure}
		}
		outcome := store.Outcome{Attempt: history.NewAttempt(r, x, nil), Deliveries: []store.Delivery{row}, Rewrites: tx.Head(env).Rewrites}
		if err := history.SaveRevision(tx, env, r.Revision); err != nil {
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
	hook, verdict := a.route.Hook, a.result.Judgement.Verdict
	key := destinationKey(hook.Destination)
	before, _, err := answerStatuses.Load(tx, env, key)
	if err != nil {
		return err
	}
	now := status{Version: hook.Version, State: Healthy}
	if verdict.Action != format.Delivered {
		now.State, now.Reason, now.Since = Failing, verdict.Reason, a.result.Start.UTC()
		if before.Version == hook.Version && before.State == Failing {
			now.Since = before.Since
		}
	}
	if now == before {
		return nil
	}
	return answerStatuses.Put(tx, env, key, now, time.Time{})
}
