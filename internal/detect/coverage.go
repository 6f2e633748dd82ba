package detect

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// The warnings look at a sample: the newest events of their kind in the last day.
const (
	coveragePeriod = 24 * time.Hour
	coverageSample = 200
)

// Warnings says where the events that arrive lack what the rules need.
func (s *Service) Warnings(ctx context.Context, env *settings.Environment) ([]warning.Warning, error) {
	c := coverage{store: s.store, env: env, since: s.store.Now().Add(-coveragePeriod)}
	for _, check := range []func(context.Context) error{c.checkNames, c.checkAddresses, c.checkTimes} {
		// A draft of an environment has no events yet.
		if err := check(ctx); err != nil && !errors.Is(err, store.ErrNoEnvironment) {
			return nil, err
		}
	}
	return c.warnings, nil
}

type coverage struct {
	store    *store.Store
	env      *settings.Environment
	since    time.Time
	warnings []warning.Warning
}

// sample visits the newest events of a query, with their facts.
func (c *coverage) sample(ctx context.Context, q store.Query, visit func(*event.Event, *rule.Facts)) error {
	var f rule.Facts
	n := 0
	for ev, err := range c.store.Events(ctx, c.env.ID, q) {
		if n++; err != nil || n > coverageSample || ev.ReceivedAt.Before(c.since) {
			return err
		}
		f.Decode(ev.Facts)
		visit(ev, &f)
	}
	return nil
}

func (c *coverage) checkNames(ctx context.Context) error {
	nameless := map[keyring.Term]string{}
	var ids []string
	err := c.sample(ctx, store.Query{AnyOf: []keyring.Term{rule.NamelessFraudTerm(c.store.Keys())}}, func(ev *event.Event, f *rule.Facts) {
		if f.Request.IsZero() {
			ids = append(ids, ev.ID)
		} else {
			nameless[f.Request] = cmp.Or(nameless[f.Request], ev.ID)
		}
	})
	if err != nil {
		return err
	}
	if err := c.dropNamed(ctx, nameless); err != nil {
		return err
	}
	for _, id := range nameless {
		ids = append(ids, id)
	}
	if len(ids) > 0 {
		c.warnings = append(c.warnings, warning.New(warning.UnlinkedRejections, "policy",
			"%d of the last day's fraud rejections name no subject and no account, so alerts() cannot count them for anybody (one is event %s); "+
				"create Nametag's requests for an account, or with external_ids", len(ids), slices.Max(ids)))
	}
	return nil
}

// dropNamed removes the requests of which another stage, or a share, names the person.
func (c *coverage) dropNamed(ctx context.Context, requests map[keyring.Term]string) error {
	q := store.Query{AnyOf: []keyring.Term{}, Types: []string{event.TypeRequest, event.TypeShare}}
	for request := range requests {
		q.AnyOf = append(q.AnyOf, request)
	}
	var f rule.Facts
	for ev, err := range c.store.Events(ctx, c.env.ID, q) {
		if err != nil {
			return err
		}
		f.Decode(ev.Facts)
		if fields := event.ScanStored(ev.Body); fields.Subject != "" || !f.AnyAccount().IsZero() {
			delete(requests, event.RequestTerm(c.store.Keys(), fields.RequestID))
		}
	}
	return nil
}

func (c *coverage) checkAddresses(ctx context.Context) error {
	rules, err := rule.Of(c.env)
	if err != nil || rules.Rule(rule.SharedAddress) == nil && rules.Rule(rule.FraudAddressReuse) == nil && rules.Rule(rule.DistantDevices) == nil {
		return err
	}
	finished, located := map[keyring.Term]bool{}, map[keyring.Term]bool{}
	err = c.sample(ctx, store.Query{Types: []string{event.TypeRequest}}, func(ev *event.Event, f *rule.Facts) {
		// Nametag's list of requests, which polls and imports read, may leave them out.
		if f.State != 0 && ev.Via != event.ViaPoll && !ev.Imported() {
			finished[f.Request] = true
		}
		located[f.Request] = located[f.Request] || f.Addresses != [2]keyring.Term{}
	})
	blind := 0
	for request := range finished {
		if !located[request] {
			blind++
		}
	}
	if 2*blind > len(finished) {
		c.warnings = append(c.warnings, warning.New(warning.NoAddresses, "rules",
			"%d of the newest %d finished requests carry no IP address, so shared_address, fraud_address_reuse and distant_devices cannot see them; "+
				"ask for the claim ip_location (scope nt:location:ip) in Nametag's template, or turn those rules off", blind, len(finished)))
	}
	return err
}

func (c *coverage) checkTimes(ctx context.Context) error {
	var ids []string
	err := c.sample(ctx, store.Query{AnyOf: []keyring.Term{rule.UnreadableTimeTerm(c.store.Keys())}}, func(ev *event.Event, _ *rule.Facts) {
		ids = append(ids, ev.ID)
	})
	if len(ids) > 0 {
		c.warnings = append(c.warnings, warning.New(warning.UnreadableTime, "rules",
			"%d of the last day's events have an updated_at, time or date that cannot be read, so the rules count them at their arrival (one is event %s); "+
				"have the sender write times as in 2026-03-02T09:30:00Z", len(ids), ids[0]))
	}
	return err
}
