package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

func (b *bench) delay(ctx context.Context) error {
	for _, k := range []kind{shares, requests} {
		var gateway, plain []time.Duration
		l := k.load(300)
		for range b.rounds {
			if err := b.withGateway(ctx, setup{format: "json"}, l.delaysInto(ctx, &gateway)); err != nil {
				return err
			}
			if err := withRelay(ctx, l.delaysInto(ctx, &plain)); err != nil {
				return err
			}
		}
		reportTimes("median delay at 100/s, "+k.name+" / relay", median(gateway), median(plain), target{atMost: 5})
	}
	return nil
}

func (l load) delaysInto(ctx context.Context, delays *[]time.Duration) func(*rig.Process, *rig.Sink) error {
	return func(p *rig.Process, sink *rig.Sink) error {
		sent, arrived, err := l.deliver(ctx, p, sink, 100)
		for i := range arrived {
			*delays = append(*delays, arrived[i].Sub(sent[i]))
		}
		return err
	}
}

// policy asks both questions that need the log.
const policy = `{"rules":[
	{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('24h')) > 0","message":{"en":"Call the help desk."}},
	{"name":"limit","deny_if":"recoveries(duration('1h')) >= 2","message":{"en":"Try again later."}}]}`

func (b *bench) recovery(ctx context.Context) error {
	for _, k := range []kind{shares, requests} {
		var top []float64
		if err := b.withGateway(ctx, setup{format: "json"}, k.load(b.events).rateInto(ctx, &top)); err != nil {
			return err
		}
		var idle, busy []time.Duration
		l := k.load(b.events)
		err := b.withGateway(ctx, setup{format: "json"}, func(p *rig.Process, sink *rig.Sink) (err error) {
			if err := setPolicy(ctx, p); err != nil {
				return err
			}
			quiet, stop := context.WithTimeout(ctx, 3*time.Second)
			defer stop()
			if idle, err = askUntil(ctx, p, quiet.Done()); err != nil {
				return err
			}
			var intake errgroup.Group
			done := make(chan struct{})
			intake.Go(func() error {
				defer close(done)
				_, _, err := l.deliver(ctx, p, sink, top[0]/2)
				return err
			})
			if busy, err = askUntil(ctx, p, done); err != nil {
				return err
			}
			return intake.Wait()
		})
		if err != nil {
			return err
		}
		reportTimes(fmt.Sprintf("recovery p99 at %.0f %ss/s / idle p50", top[0]/2, k.name), percentile(busy, 99), median(idle), target{atMost: 10})
	}
	return nil
}

// askUntil asks 100 recovery questions a second, each about another person.
func askUntil(ctx context.Context, p *rig.Process, done <-chan struct{}) (took []time.Duration, err error) {
	for tick := time.Tick(10 * time.Millisecond); ; {
		select {
		case <-done:
			return took, nil
		case <-tick:
		}
		d, err := ask(ctx, p, fmt.Sprint("person-", time.Now().UnixNano()))
		if err != nil {
			return nil, err
		}
		took = append(took, d)
	}
}

// ask times one recovery question, which must be allowed.
func ask(ctx context.Context, p *rig.Process, subject string) (time.Duration, error) {
	question := rig.Sign(fmt.Appendf(nil, `{"event_type":"recover","subject":%q,"external_id":"id-%[1]s","language":"en","action":"password-reset"}`, subject))
	start := time.Now()
	reply, err := question.Post(ctx, p.URL)
	if err == nil && (reply.Status != http.StatusOK || bytes.Contains(reply.Body, []byte("deny_user_message"))) {
		err = fmt.Errorf("a recovery was not allowed: %d %s", reply.Status, reply.Body)
	}
	return time.Since(start), err
}
