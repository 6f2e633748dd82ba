package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	defaultCount = 50
	maxCount     = 1000
)

var stateNames = map[store.DeliveryState]string{
	store.Pending: StatePending, store.Delivered: StateDelivered, store.Failed: StateFailed,
}

// target is a webhook that the environment has, or had; then hook is nil.
type target struct {
	store.Destination
	hook *settings.Webhook
}

// entry is a delivery before it is shown. One that was never tried has a made-up
// row, and the event may still have to be read.
type entry struct {
	to    *target
	row   store.Delivery
	event *event.Event
}

// position orders the delivery log, and is its cursor.
type position struct{ seq, destination int64 }

func (e entry) position() position { return position{e.row.Seq, e.to.ID} }

func (p position) compare(other position) int {
	return cmp.Or(cmp.Compare(p.seq, other.seq), cmp.Compare(p.destination, other.destination))
}

func (p position) String() string { return fmt.Sprintf("%d-%d", p.seq, p.destination) }

// List returns a page of an environment's delivery log.
func (l *Log) List(ctx context.Context, envID string, q Query, view View) (Page, error) {
	from, state, err := q.parse()
	if err != nil {
		return Page{}, err
	}
	env, targets, err := l.targets(ctx, envID)
	if err != nil {
		return Page{}, err
	}
	if q.Webhook != "" {
		targets = slices.DeleteFunc(targets, func(t *target) bool { return t.WebhookID != q.Webhook })
	}
	within := Span{Through: from.seq}.Within(l.store.Head(envID))
	if q.Event != "" {
		ev, err := l.store.Event(ctx, envID, q.Event)
		if errors.Is(err, store.ErrNotFound) {
			return Page{Deliveries: []Delivery{}}, nil
		} else if err != nil {
			return Page{}, err
		}
		within = Span{ev.Seq - 1, min(ev.Seq, from.seq)}
	}

	// Each webhook gives one more than a page, and one for the cursor's own event.
	count := min(cmp.Or(q.Count, defaultCount), maxCount)
	var all []entry
	var horizon position // below it, some webhook's waiting events were not searched
	for _, to := range targets {
		found, unsearched, err := l.newest(ctx, env, to, within, state, count+2)
		if err != nil {
			return Page{}, err
		}
		all = append(all, found...)
		if unsearched >= horizon.seq && unsearched > 0 {
			horizon = position{unsearched + 1, 0}
		}
		all = slices.DeleteFunc(all, func(e entry) bool { return e.position().compare(from) >= 0 || e.row.Seq < horizon.seq })
		slices.SortFunc(all, func(a, b entry) int { return b.position().compare(a.position()) })
		all = all[:min(len(all), count+1)]
	}

	shown, used, err := l.newPresenter(env, view).showAll(ctx, all[:min(len(all), count)])
	page := Page{Deliveries: shown}
	if used < len(all) && err == nil {
		page.Cursor = all[used-1].position().String()
	} else if horizon.seq > 0 {
		page.Cursor = horizon.String()
	}
	return page, err
}

func (q Query) parse() (from position, state store.DeliveryState, err error) {
	from = position{seq: EndOfLog}
	if q.Cursor != "" {
		if _, err := fmt.Sscanf(q.Cursor, "%d-%d", &from.seq, &from.destination); err != nil || from.String() != q.Cursor {
			return from, 0, problem.Invalid("cursor", "is not one that this list gave out; start again without it")
		}
	}
	if q.Count < 0 {
		return from, 0, problem.Invalid("count", "must lie between 1 and %d", maxCount)
	}
	if q.State == "" {
		return from, 0, nil
	}
	for state, name := range stateNames {
		if name == q.State {
			return from, state, nil
		}
	}
	return from, 0, settings.CheckOneOf("state", q.State, StatePending, StateDelivered, StateFailed)
}

func (l *Log) targets(ctx context.Context, envID string) (*settings.Environment, []*target, error) {
	if err := l.store.SyncIn(ctx, envID); err != nil {
		return nil, nil, err
	}
	env, err := l.Environment(ctx, envID)
	if err != nil {
		return nil, nil, err
	}
	destinations, err := l.store.Destinations(ctx, envID)
	targets := make([]*target, len(destinations))
	for i, d := range destinations {
		targets[i] = &target{d, WebhookAt(env, d.ID)}
	}
	return env, targets, err
}

// newest returns at least the newest limit of a webhook's deliveries in a Span,
// unless it stopped searching: then unsearched is the last position it left out.
func (l *Log) newest(ctx context.Context, env *settings.Environment, to *target, within Span, state store.DeliveryState, limit int) (
	found []entry, unsearched int64, err error,
) {
	if within.Empty() {
		return nil, 0, nil
	}
	// The untried are read first. One that gets its row meanwhile is then found
	// twice, rather than never.
	var untried []int64
	untriedState := store.Pending
	if to.hook == nil {
		untriedState = store.Failed
	}
	if state == 0 || state == untriedState {
		if untried, unsearched, err = l.untriedOf(ctx, env, to, within, limit); err != nil {
			return nil, 0, err
		}
	}
	rows, err := l.rows(ctx, to, store.DeliveryQuery{
		Destination: to.ID, State: state, After: within.After, Through: within.Through, Limit: limit,
	})
	hasRow := make(map[int64]bool, len(rows))
	for _, row := range rows {
		found, hasRow[row.Seq] = append(found, entry{to: to, row: row}), true
	}
	for _, seq := range untried {
		if !hasRow[seq] {
			found = append(found, entry{to: to, row: store.Delivery{Destination: to.ID, Seq: seq, State: untriedState}})
		}
	}
	return found, unsearched, err
}

// rows reads a webhook's rows. What was pending when it was removed has failed.
func (l *Log) rows(ctx context.Context, to *target, q store.DeliveryQuery) ([]store.Delivery, error) {
	if to.hook == nil && q.State == store.Pending {
		return nil, nil
	}
	rows, err := l.store.Deliveries(ctx, q)
	if to.hook != nil || err != nil {
		return rows, err
	}
	if q.State == store.Failed {
		q.State = store.Pending
		var abandoned []store.Delivery
		abandoned, err = l.store.Deliveries(ctx, q)
		rows = append(rows, abandoned...)
	}
	for i := range rows {
		if rows[i].State == store.Pending {
			rows[i].State = store.Failed
		}
	}
	return rows, err
}
