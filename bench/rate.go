package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

const perSecond = "%.0f/s"

func (b *bench) jsonRates(ctx context.Context) error {
	s := setup{format: "json"}
	return errors.Join(b.compareRate(ctx, s, shares, 0.50), b.compareRate(ctx, s, requests, 0.36))
}

func (b *bench) splunkRates(ctx context.Context) error {
	s := setup{format: "splunk"}
	return errors.Join(b.compareRate(ctx, s, shares, 0.72), b.compareRate(ctx, s, requests, 0.45))
}

func (b *bench) postgresRate(ctx context.Context) error {
	if b.lacksDatabase() {
		return nil
	}
	return b.compareRate(ctx, setup{format: "splunk", postgres: true}, shares, 0.15)
}

func (b *bench) lacksDatabase() bool {
	if b.database == "" {
		fmt.Println("PostgreSQL is left out; name a server with -database")
	}
	return b.database == ""
}

// compareRate lets the gateway and the relay take turns on the same events.
func (b *bench) compareRate(ctx context.Context, s setup, k kind, atLeast float64) error {
	var gateway, plain []float64
	l := k.load(b.events)
	for range b.rounds {
		if err := b.withGateway(ctx, s, l.rateInto(ctx, &gateway)); err != nil {
			return err
		}
		if err := withRelay(ctx, l.rateInto(ctx, &plain)); err != nil {
			return err
		}
	}
	name := "delivered, " + s.format + ", " + k.name
	if s.postgres {
		name += ", PostgreSQL"
	}
	report(name+" / relay", perSecond, median(gateway), median(plain), target{atLeast: atLeast})
	return nil
}

// rateInto returns work that adds to rates how many distinct events were delivered
// a second, from the first post to the last arrival.
func (l load) rateInto(ctx context.Context, rates *[]float64) func(*rig.Process, *rig.Sink) error {
	return func(p *rig.Process, sink *rig.Sink) error {
		sent, arrived, err := l.deliver(ctx, p, sink, 0)
		if err == nil {
			*rates = append(*rates, float64(len(sent))/slices.MaxFunc(arrived, time.Time.Compare).Sub(sent[0]).Seconds())
		}
		return err
	}
}
