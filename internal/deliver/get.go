package deliver

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func deliveryID(eventID string, destination int64) string {
	return eventID + "-" + destinationKey(destination)
}

var errNoDelivery = problem.NotFound("there is no such delivery; take its id from the list of deliveries")

// Get returns one delivery.
func (s *Service) Get(ctx context.Context, envID, id string, view View) (Delivery, error) {
	env, d, err := s.find(ctx, envID, id)
	if err != nil {
		return Delivery{}, err
	}
	shown, _, err := s.newPresenter(env, view).showAll(ctx, []listed{d})
	if err != nil || len(shown) == 0 {
		return Delivery{}, cmp.Or(err, errNoDelivery)
	}
	return shown[0], nil
}

func (s *Service) find(ctx context.Context, envID, id string) (*settings.Environment, listed, error) {
	env, targets, err := s.targets(ctx, envID)
	if err != nil {
		return nil, listed{}, err
	}
	cut := strings.LastIndexByte(id, '-')
	destination, _ := strconv.ParseInt(id[cut+1:], 10, 64) // zero is no destination
	i := slices.IndexFunc(targets, func(t *target) bool { return t.ID == destination })
	if cut < 0 || i < 0 {
		return nil, listed{}, errNoDelivery
	}
	ev, err := s.store.Event(ctx, envID, id[:cut])
	if errors.Is(err, store.ErrNotFound) {
		return nil, listed{}, errNoDelivery
	} else if err != nil {
		return nil, listed{}, err
	}
	found, _, err := s.newest(ctx, envID, targets[i], span{ev.Seq - 1, ev.Seq}, 0, 1)
	if err != nil || len(found) == 0 {
		return nil, listed{}, cmp.Or(err, errNoDelivery)
	}
	found[0].event = ev
	return env, found[0], nil
}
