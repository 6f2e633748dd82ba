package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// samples is how often each look-up is timed, for a different person each time.
const samples = 51

// largeStore fills a gateway with request events, and remembers some people.
type largeStore struct {
	*rig.Process
	events     int
	subjects   []string
	hasBacklog bool
}

// lookUps are the median times of what an operator does with a store.
type lookUps struct{ events, deliveries, timeline, erasure, decision time.Duration }

func (b *bench) million(ctx context.Context) error {
	return b.withGateway(ctx, setup{format: "json"}, func(p *rig.Process, sink *rig.Sink) error {
		sink.Down.Store(true)
		if err := setPolicy(ctx, p); err != nil {
			return err
		}
		s := &largeStore{Process: p, hasBacklog: true}
		var at [3]lookUps
		for i, size := range []int{b.stored / 1000, b.stored / 10, b.stored} {
			err := s.fill(ctx, size)
			if err == nil {
				at[i], err = s.lookUp(ctx)
			}
			if err != nil {
				return err
			}
		}
		peak, err := procFigure(p, "status", "VmHWM")
		if err != nil {
			return err
		}
		report(fmt.Sprintf("peak memory, %d requests waiting / 200 MB", b.stored), "%.0f MB", peak*1024/1e6, 200, target{atMost: 1})
		tiny, small, large, twice := at[0], at[1], at[2], target{atMost: 2}
		reportTimes("a page of events / at a tenth", large.events, small.events, twice)
		reportTimes("a page of deliveries / at a tenth", large.deliveries, small.deliveries, twice)
		reportTimes("a person's timeline / at a tenth", large.timeline, small.timeline, twice)
		reportTimes("an erasure / at a tenth", large.erasure, small.erasure, twice)
		reportTimes("a recovery decision / at a thousandth", large.decision, tiny.decision, twice)
		return b.compareWithEmpty(ctx, p, sink)
	})
}

func (s *largeStore) fill(ctx context.Context, size int) error {
	for s.events < size {
		l := requests.load(min(size-s.events, 20_000))
		if _, err := l.post(ctx, s.Process, 0); err != nil {
			return err
		}
		for _, hook := range l.hooks[:min(2*samples, len(l.hooks))] {
			subject, err := subjectOf(hook.Body)
			if err != nil {
				return err
			}
			s.subjects = append(s.subjects, subject)
		}
		s.events += len(l.hooks)
	}
	return nil
}

func subjectOf(body []byte) (string, error) {
	fields, err := event.Scan(body)
	return fields.Subject, err
}

// someone returns a person who has not been returned before.
func (s *largeStore) someone() string {
	i, last := rand.IntN(len(s.subjects)), len(s.subjects)-1
	subject := s.subjects[i]
	s.subjects[i], s.subjects = s.subjects[last], s.subjects[:last]
	return subject
}

func (s *largeStore) lookUp(ctx context.Context) (lookUps, error) {
	var err error
	// timed fails unless the reply holds what shows that the work was done.
	timed := func(method, path, body, proof string) time.Duration {
		start := time.Now()
		reply, callErr := s.Call(ctx, method, "/api/envs/live"+path, body)
		if callErr != nil {
			err = callErr
		} else if !bytes.Contains(reply.Body, []byte(proof)) {
			err = fmt.Errorf("%s lacks %s: %.200s", path, proof, reply.Body)
		}
		return time.Since(start)
	}
	var events, deliveries, timelines, erasures, decisions []time.Duration
	for range samples {
		subject := s.someone()
		events = append(events, timed(http.MethodGet, "/events?type=request&count=50", "", `"cursor"`))
		if s.hasBacklog {
			deliveries = append(deliveries, timed(http.MethodGet, "/deliveries?count=50&privacy=pseudonymous", "", `"pending"`))
		}
		timelines = append(timelines, timed(http.MethodGet, "/events?subject="+url.QueryEscape(subject), "", subject))
		took, askErr := ask(ctx, s.Process, subject)
		if askErr != nil {
			return lookUps{}, askErr
		}
		decisions = append(decisions, took)
		erasures = append(erasures, timed(http.MethodPost, "/erasures", fmt.Sprintf(`{"subject":%q}`, subject), `"sent_to"`))
	}
	return lookUps{median(events), median(deliveries), median(timelines), median(erasures), median(decisions)}, err
}

// compareWithEmpty replaces the dead webhook, and with it its backlog.
func (b *bench) compareWithEmpty(ctx context.Context, large *rig.Process, sink *rig.Sink) error {
	if err := patch(ctx, large, `{"remove_webhooks":["sink"]}`); err != nil {
		return err
	}
	sink.Down.Store(false)
	if err := addWebhook(ctx, large, "alive", "json", sink); err != nil {
		return err
	}
	for _, k := range []kind{shares, requests} {
		var full, empty []float64
		for range b.rounds {
			l := k.load(b.events)
			if err := l.rateInto(ctx, &full)(large, sink); err != nil {
				return err
			}
			if err := b.withGateway(ctx, setup{format: "json"}, l.rateInto(ctx, &empty)); err != nil {
				return err
			}
		}
		report("delivered, json, "+k.name+", large store / empty", perSecond, median(full), median(empty), target{atLeast: 0.8})
	}
	return nil
}
