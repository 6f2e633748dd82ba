// Package history is the delivery log: what was sent to whom, and what came back.
//
// It stores no bodies. It rebuilds each from the event and the settings of the
// time, and checks it against a stored digest. An event that was never tried has
// no row, and is found beyond its webhook's cursor.
package history

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// EventsAtOnce bounds one read by position, whose size is not known before.
const EventsAtOnce = 32

// ErrNoEnvironment is the refusal for an environment that does not exist.
var ErrNoEnvironment = problem.NotFound("there is no such environment; list them with GET /api/envs")

// Log reads the delivery log, on any node.
type Log struct {
	store  *store.Store
	routes send.Config
	opens  Opens
}

// Opens returns the time before which a webhook is sent nothing, and false if
// that lasts until it is edited.
type Opens func(ctx context.Context, env string, hook *settings.Webhook) (time.Time, bool, error)

// New returns the log of a store. routes is what the sender makes its routes with.
func New(s *store.Store, routes send.Config, opens Opens) *Log {
	return &Log{store: s, routes: routes, opens: opens}
}

// Environment returns an environment's settings, or [ErrNoEnvironment].
func (l *Log) Environment(ctx context.Context, id string) (*settings.Environment, error) {
	env, err := l.store.Environment(ctx, id)
	if errors.Is(err, store.ErrNoEnvironment) {
		return nil, ErrNoEnvironment
	}
	return env, err
}

// WebhookAt finds a webhook by its destination, which unlike its id is never
// reused. It returns nil if the webhook was removed.
func WebhookAt(env *settings.Environment, destination int64) *settings.Webhook {
	for i := range env.Webhooks {
		if env.Webhooks[i].Destination == destination {
			return &env.Webhooks[i]
		}
	}
	return nil
}

// EventsAt returns events by position, without those that retention removed.
func (l *Log) EventsAt(ctx context.Context, env string, seqs []int64) (map[int64]*event.Event, error) {
	events, err := l.store.EventsAt(ctx, env, seqs)
	bySeq := make(map[int64]*event.Event, len(events))
	for _, ev := range events {
		bySeq[ev.Seq] = ev
	}
	return bySeq, err
}

var revisions = store.Table[*send.Revision]{Kind: "delivery_revision"}

// SaveRevision stores the settings that some deliveries were sent under. It
// belongs in the transaction that records the first of them.
func SaveRevision(tx *store.Tx, env string, v *send.Revision) error {
	return revisions.Put(tx, env, hex.EncodeToString(v.ID[:]), v, time.Time{})
}

func (l *Log) loadRevision(ctx context.Context, env string, id send.Digest) (*send.Revision, error) {
	v, found, err := revisions.Get(ctx, l.store, env, hex.EncodeToString(id[:]))
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, fmt.Errorf("the webhook settings %x of a delivery are missing from the store", id)
	}
	if err := v.Restore(l.routes.Keys, env, id); err != nil {
		return nil, err
	}
	return v, nil
}
