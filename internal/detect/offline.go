package detect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxPendingBytes bounds the bodies that Offline holds between two flushes.
const maxPendingBytes = 4 << 20

// Offline runs the rules on events that come from no server. It is not safe for
// concurrent use.
//
// It uses the server's engine on a temporary store, so its alerts are the server's
// and its memory is bounded too. That store holds no bodies, only the facts and
// the caller's ids, under a key that is never written down.
type Offline struct {
	// UnreadableTimes counts the events whose own time could not be read, and
	// which therefore counted at the time of their arrival.
	UnreadableTimes int
	unreadableTime  keyring.Term

	dir    string
	env    *settings.Environment
	maker  draft.Maker
	engine engine
	emit   func(alert []byte) error

	// drafts have the caller's id for a body; bodies are the real ones.
	drafts []*event.Event
	bodies [][]byte
	bytes  int
}

// Input is one event for Offline. An audit body must hold one record.
type Input struct {
	// ID stands for the event in an alert's evidence.
	ID   string
	Body []byte
	// ReceivedAt and Via are known of an exported event. They default to now and
	// to the API.
	ReceivedAt time.Time
	Via        event.Via
}

// OpenOffline prepares to run an environment's rules, and to pass the body of each
// alert to emit. The caller must Close the result.
func OpenOffline(ctx context.Context, env *settings.Environment, emit func(alert []byte) error) (*Offline, error) {
	env = env.Clone()
	env.ID = cmp.Or(env.ID, "offline")
	env.FillDefaults()
	rules, err := rule.Of(env)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "lanyard-detect-")
	if err != nil {
		return nil, fmt.Errorf("the rules need a temporary folder; name a writable one in TMPDIR: %w", err)
	}
	st, err := store.Open(ctx, store.Config{Dir: dir, MasterKey: keyring.NewMasterKey()})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	o := &Offline{dir: dir, env: env, emit: emit, unreadableTime: rule.UnreadableTimeTerm(st.Keys())}
	o.maker = draft.For(st, env)
	o.engine = engine{store: st, env: env.ID, rules: rules, cache: newCache(defaultBudget, farPast)}
	// The store gets none of the environment's secrets.
	if err := st.Update(ctx, func(tx *store.Tx) error { return tx.PutEnvironment(&settings.Environment{ID: env.ID}) }); err != nil {
		return nil, errors.Join(err, o.Close())
	}
	return o, nil
}

// SetScope gives the custom rules other lists than those in the settings, and
// hears of their failures.
func (o *Offline) SetScope(scope expr.Scope) { o.maker.Scope = scope }

// Add takes the next event and keeps its body until the next Flush, which it calls
// itself when enough are waiting.
func (o *Offline) Add(ctx context.Context, in Input) error {
	prepared, err := o.maker.New(ctx, in.Body, cmp.Or(in.Via, event.ViaAPI))
	if err != nil {
		return err
	}
	facts := &o.engine.facts
	if prepared.HasTerm(o.unreadableTime) {
		o.UnreadableTimes++
	}
	// A request without marks can still show that a name is a placeholder.
	if !facts.Decode(prepared.Facts) || len(facts.Marks)+len(facts.Aliases) == 0 {
		return nil
	}
	if facts.Time.IsZero() {
		facts.Time = in.ReceivedAt
		prepared.Facts = facts.Encode()
	}
	o.drafts, o.bodies, o.bytes = append(o.drafts, prepared), append(o.bodies, prepared.Body), o.bytes+len(prepared.Body)
	prepared.Body, prepared.Terms = []byte(in.ID), slices.Clone(facts.Aliases)
	for _, m := range facts.Marks {
		prepared.Terms = event.AddTerms(prepared.Terms, eventsTerm(o.engine.store.Keys(), windowKey{m.Rule, m.Key}))
	}
	if len(o.drafts) < batchSize && o.bytes < maxPendingBytes {
		return nil
	}
	return o.Flush(ctx)
}

// Flush emits the alerts of all events added so far.
func (o *Offline) Flush(ctx context.Context) error {
	stored, err := o.append(ctx, o.drafts)
	if err != nil {
		return err
	}
	var events []*event.Event
	now := time.Now()
	for i, s := range stored {
		if !s.Repeat {
			ev := *o.drafts[i]
			ev.ID, ev.Seq, ev.ReceivedAt, ev.Body = s.ID, s.Seq, now, o.bodies[i]
			events = append(events, &ev)
		}
	}
	o.drafts, o.bodies, o.bytes = nil, nil, 0
	findings, err := o.engine.read(ctx, events)
	if err != nil {
		return err
	}
	alerts := make([]*event.Event, len(findings))
	for i, f := range findings {
		if err := o.report(ctx, &f); err != nil {
			return err
		}
		alerts[i] = &event.Event{Type: event.TypeAlert, Via: event.ViaLanyard}
		f.index(o.engine.store.Keys(), alerts[i])
	}
	_, err = o.append(ctx, alerts)
	o.engine.cache.shrink()
	return err
}

func (o *Offline) append(ctx context.Context, drafts []*event.Event) ([]store.Stored, error) {
	if len(drafts) == 0 {
		return nil, nil
	}
	return o.engine.store.Append(ctx, o.env.ID, drafts...)
}

func (o *Offline) report(ctx context.Context, f *finding) error {
	alert := f.alert(o.engine.store.Keys())
	for i, id := range alert.Evidence {
		ev, err := o.engine.store.Event(ctx, o.env.ID, id)
		if err != nil {
			return err
		}
		alert.Evidence[i] = string(ev.Body)
	}
	body, err := alert.encode()
	if err != nil {
		return err
	}
	return o.emit(body)
}

// Failures lists the custom rules that have failed on events.
func (o *Offline) Failures(ctx context.Context) ([]store.Failures, error) {
	return o.engine.store.Failures(ctx, o.env)
}

// Close removes the temporary store. It does not flush.
func (o *Offline) Close() error {
	return errors.Join(o.engine.store.Close(), os.RemoveAll(o.dir))
}
