package history

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func deliveryID(eventID string, destination int64) string {
	return eventID + "-" + strconv.FormatInt(destination, 10)
}

var errNoDelivery = problem.NotFound("there is no such delivery; take its id from the list of deliveries")

// Get returns one delivery.
func (l *Log) Get(ctx context.Context, envID, id string, view View) (Delivery, error) {
	env, d, err := l.find(ctx, envID, id)
	if err != nil {
		return Delivery{}, err
	}
	shown, _, err := l.newPresenter(env, view).showAll(ctx, []entry{d})
	if err != nil || len(shown) == 0 {
		return Delivery{}, cmp.Or(err, errNoDelivery)
	}
	return shown[0], nil
}

// Find returns the event of a delivery and its webhook, which is nil if it was
// removed.
func (l *Log) Find(ctx context.Context, envID, id string) (*event.Event, *settings.Webhook, error) {
	_, found, err := l.find(ctx, envID, id)
	if err != nil {
		return nil, nil, err
	}
	return found.event, found.to.hook, nil
}

func (l *Log) find(ctx context.Context, envID, id string) (*settings.Environment, entry, error) {
	env, targets, err := l.targets(ctx, envID)
	if err != nil {
		return nil, entry{}, err
	}
	cut := strings.LastIndexByte(id, '-')
	destination, _ := strconv.ParseInt(id[cut+1:], 10, 64) // zero is no destination
	i := slices.IndexFunc(targets, func(t *target) bool { return t.ID == destination })
	if cut < 0 || i < 0 {
		return nil, entry{}, errNoDelivery
	}
	ev, err := l.store.Event(ctx, envID, id[:cut])
	if errors.Is(err, store.ErrNotFound) {
		return nil, entry{}, errNoDelivery
	} else if err != nil {
		return nil, entry{}, err
	}
	found, _, err := l.newest(ctx, env, targets[i], Span{ev.Seq - 1, ev.Seq}, 0, 1)
	if err != nil || len(found) == 0 {
		return nil, entry{}, cmp.Or(err, errNoDelivery)
	}
	found[0].event = ev
	return env, found[0], nil
}
