package synth_test

import (
	"bytes"
	"context"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
	"github.com/lanyard-gateway/lanyard/nametag"
)

var start = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func scan(t *testing.T, body []byte) event.Fields {
	t.Helper()
	f, err := event.Scan(body)
	if err != nil || bytes.Contains(body, []byte("%!")) {
		t.Fatalf("malformed event (%v): %s", err, body)
	}
	return f
}

func TestDayHasEverythingThatCouldConfuseARule(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	seen := map[string]map[string]bool{}
	note := func(kind, value string) {
		if seen[kind] == nil {
			seen[kind] = map[string]bool{}
		}
		seen[kind][value] = true
	}
	previous := start
	for _, ev := range synth.Day(1, start) {
		if ev.At.Before(previous) || ev.At.Sub(start) >= 24*time.Hour {
			t.Fatalf("an event at %v follows one at %v", ev.At, previous)
		}
		previous = ev.At
		f := scan(t, ev.Body)
		if ev.Recover != (f.Type == event.TypeRecover) {
			t.Fatalf("Recover is %t on a %s event", ev.Recover, f.Type)
		}
		note("types", f.Type)
		if f.Type != event.TypeRequest {
			continue
		}
		note("requests", f.RequestID)
		note("agents", f.Request.Requester)
		note("stages", f.Request.Progress)
		if f.Request.Status == "rejected_unusable" {
			note("rejections", f.RequestID)
		}
		if seen["bodies"][string(ev.Body)] {
			note("repeats", f.RequestID)
		} else if ev.At.Sub(f.Time) > time.Hour {
			note("late events", f.RequestID)
		}
		note("bodies", string(ev.Body))
	}
	for kind, least := range map[string]int{
		"requests": 2000, "agents": 20, "stages": 6, "types": 5, "rejections": 100, "repeats": 100, "late events": 100,
	} {
		if got := len(seen[kind]); got < least {
			t.Errorf("the day has %d %s, want at least %d", got, kind, least)
		}
	}
}

func TestAttacksFollowFromTheSeed(t *testing.T) {
	t.Parallel()
	attacks := synth.Attacks(1, start)
	if !reflect.DeepEqual(attacks, synth.Attacks(1, start)) || reflect.DeepEqual(attacks, synth.Attacks(2, start)) {
		t.Error("the attacks do not depend on the seed alone")
	}
	for _, attack := range attacks {
		for _, ev := range attack.Events {
			scan(t, ev.Body)
			if _, err := nametag.Parse(ev.Body); err != nil || ev.At.Sub(start) > synth.AttackLength {
				t.Errorf("%s: event at %v: %v", attack.Rule, ev.At, err)
			}
		}
	}
}

func TestLiveKeepsItsRateAndEndsWithItsContext(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Minute)
		defer cancel()
		requests := map[string]bool{}
		for ev := range synth.Live(ctx, 1, 10) {
			if !ev.At.Equal(time.Now()) {
				t.Fatalf("an event for %v came at %v", ev.At, time.Now())
			}
			requests[scan(t, ev.Body).RequestID] = true
		}
		if n := len(requests); n < 180 || n > 260 {
			t.Errorf("%d requests in 20 minutes, want about 200", n)
		}
	})
}

func TestLoadIsFreshAndFullSize(t *testing.T) {
	t.Parallel()
	load, ids := synth.NewLoad(1), map[string]bool{}
	for range 200 {
		share, request := load.Share(nil), load.Request(nil)
		if len(share) < 230 || len(share) > 270 || len(request) < 4800 || len(request) > 5400 {
			t.Fatalf("a share has %d bytes and a request %d", len(share), len(request))
		}
		for _, f := range []event.Fields{scan(t, share), scan(t, request)} {
			ids[f.Subject], ids[f.RequestID] = true, true
		}
	}
	if len(ids) != 800 {
		t.Errorf("%d distinct subjects and requests, want 800", len(ids))
	}
}

func BenchmarkLoadRequest(b *testing.B) {
	load, buf := synth.NewLoad(1), []byte(nil)
	for b.Loop() {
		buf = load.Request(buf[:0])
	}
}
