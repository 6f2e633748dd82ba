package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const (
	// distance is how far away the database is, each way.
	distance    = 2500 * time.Microsecond
	senders     = 4
	sweptEvents = 100_000
)

// withDistantNode runs work against a node whose database is a network away. It
// passes on the configuration that puts a further node as far away.
func (b *bench) withDistantNode(ctx context.Context, cfg store.Config, work func(*rig.Process, store.Config) error) error {
	link, err := storetest.NewRelay(ctx, cfg.URL, distance)
	if err != nil {
		return err
	}
	defer link.Close()
	cfg.URL = link.URL
	return b.withNode(ctx, cfg, func(p *rig.Process) error { return work(p, cfg) })
}

func (b *bench) cluster(ctx context.Context) error {
	if b.lacksDatabase() {
		return nil
	}
	sink := rig.NewSink()
	defer sink.Close()
	return b.withStore(ctx, true, func(cfg store.Config) error {
		return b.withDistantNode(ctx, cfg, func(first *rig.Process, cfg store.Config) error {
			other := fmt.Sprintf(`{"environments":[{"id":"other","source":{"secret":%q},"webhooks":[{"id":"sink","url":%q,"events":["share"],"enabled":true}]}]}`, rig.SourceSecret, sink.URL)
			_, err := first.Call(ctx, http.MethodPost, "/api/apply", other)
			if err = errors.Join(err, setUp(ctx, first, "json", sink), setPolicy(ctx, first), reportRoundTrips(ctx, first, cfg.URL)); err != nil {
				return err
			}
			alone, err := sendFor(ctx, 5*time.Second, sender{first, "live"})
			if err != nil {
				return err
			}
			return b.withNode(ctx, cfg, func(second *rig.Process) error {
				together, err := sendFor(ctx, 5*time.Second, sender{first, "live"}, sender{second, "other"})
				if err != nil {
					return err
				}
				report("taken by two nodes / by one", perSecond, together, alone, target{atLeast: 1.8})
				return reportFrozen(ctx, first, second)
			})
		})
	})
}

func setPolicy(ctx context.Context, p *rig.Process) error {
	_, err := p.Call(ctx, http.MethodPut, "/api/envs/live/policy", policy)
	return err
}

// reportRoundTrips compares an event and a decision with a query that does nothing.
func reportRoundTrips(ctx context.Context, p *rig.Process, database string) error {
	conn, err := pgx.Connect(ctx, database)
	if err != nil {
		return err
	}
	var trips, events, decisions []time.Duration
	for _, hook := range requests.load(samples).hooks {
		subject, scanErr := subjectOf(hook.Body)
		trip, tripErr := timeAlone(func() error { return conn.Ping(ctx) })
		posted, postErr := timeAlone(func() error { return post(ctx, hook, sender{p, "live"}) })
		decided, askErr := timeAlone(func() error {
			_, err := ask(ctx, p, subject)
			return err
		})
		if err := errors.Join(scanErr, tripErr, postErr, askErr); err != nil {
			return errors.Join(err, conn.Close(ctx))
		}
		trips, events, decisions = append(trips, trip), append(events, posted), append(decisions, decided)
	}
	reportTimes("a lone event / a round trip", median(events), median(trips), target{atMost: 2.5})
	reportTimes("a decision / a round trip", median(decisions), median(trips), target{atMost: 8})
	return conn.Close(ctx)
}

// timeAlone first lets the work that the last call caused come to an end.
func timeAlone(call func() error) (time.Duration, error) {
	time.Sleep(50*time.Millisecond + rand.N(50*time.Millisecond))
	start := time.Now()
	err := call()
	return time.Since(start), err
}

// sender is a node, and the environment that is sent to there.
type sender struct {
	node *rig.Process
	env  string
}

func post(ctx context.Context, hook rig.Hook, to sender) error {
	reply, err := hook.PostTo(ctx, to.node.URL, to.env)
	if err == nil && reply.Status != http.StatusOK {
		err = fmt.Errorf("an event was refused: %d %s", reply.Status, reply.Body)
	}
	return err
}

// sendFor keeps a few connections to each node busy, and returns the events a second.
func sendFor(ctx context.Context, period time.Duration, nodes ...sender) (float64, error) {
	var group errgroup.Group
	var taken atomic.Int64
	start := time.Now()
	for _, to := range slices.Repeat(nodes, senders) {
		group.Go(func() error {
			for source := synth.NewLoad(rand.Uint64()); time.Since(start) < period; taken.Add(1) {
				if err := post(ctx, rig.Sign(source.Share(nil)), to); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	return float64(taken.Load()) / time.Since(start).Seconds(), err
}

// reportFrozen freezes a busy node at random moments, and asks the other one.
func reportFrozen(ctx context.Context, asked, frozen *rig.Process) error {
	var slowest time.Duration
	for i := range 20 {
		var traffic errgroup.Group
		traffic.Go(func() error {
			_, err := sendFor(ctx, 300*time.Millisecond, sender{frozen, "other"})
			return err
		})
		time.Sleep(100*time.Millisecond + rand.N(100*time.Millisecond))
		if err := frozen.Freeze(); err != nil {
			return err
		}
		took, err := ask(ctx, asked, fmt.Sprint("beside-a-frozen-node-", i))
		if err := errors.Join(err, frozen.Thaw(), traffic.Wait()); err != nil {
			return err
		}
		slowest = max(slowest, took)
	}
	reportTimes("slowest decision beside a frozen node / 0.5 s", slowest, 500*time.Millisecond, target{atMost: 1})
	return nil
}

func (b *bench) sweep(ctx context.Context) error {
	if b.lacksDatabase() {
		return nil
	}
	return b.withStore(ctx, true, func(cfg store.Config) error {
		err := b.withNode(ctx, cfg, func(p *rig.Process) error {
			if err := errors.Join(setUp(ctx, p, "", nil), setPolicy(ctx, p)); err != nil {
				return err
			}
			return errors.Join((&largeStore{Process: p}).fill(ctx, sweptEvents), awaitIdle(ctx, p))
		})
		if err != nil {
			return err
		}
		return b.withDistantNode(ctx, cfg, func(p *rig.Process, _ store.Config) error { return reportSweep(ctx, p) })
	})
}

func reportSweep(ctx context.Context, p *rig.Process) error {
	if err := awaitIdle(ctx, p); err != nil {
		return err
	}
	quiet, stop := context.WithTimeout(ctx, 3*time.Second)
	defer stop()
	idle, err := askUntil(ctx, p, quiet.Done())
	if err = errors.Join(err, patch(ctx, p, `{"retention":{"personal":"2s"}}`)); err != nil {
		return err
	}
	start := time.Now()
	watcher, swept := errgroup.WithContext(ctx)
	watcher.Go(func() error { return awaitSwept(swept, p) })
	busy, err := askUntil(ctx, p, swept.Done())
	if err != nil {
		return err
	}
	if err := watcher.Wait(); !errors.Is(err, errSwept) {
		return err
	}
	name := fmt.Sprintf("decision p99 in a sweep of %.0f s / idle p50", time.Since(start).Seconds())
	reportTimes(name, percentile(busy, 99), median(idle), target{atMost: 3})
	return nil
}

var errSwept = errors.New("the sweep has ended")

// awaitSwept returns errSwept once the newest request has lost its personal data.
func awaitSwept(ctx context.Context, p *rig.Process) error {
	for sleep.For(ctx, time.Second) {
		reply, err := p.Call(ctx, http.MethodGet, "/api/envs/live/events?type=request&count=1", "")
		if err != nil {
			return err
		}
		if bytes.Contains(reply.Body, []byte(`"reduced":"expired"`)) {
			return errSwept
		}
	}
	return ctx.Err()
}
