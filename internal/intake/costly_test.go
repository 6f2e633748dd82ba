package intake_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestACostlyRuleHoldsUpNoOtherEnvironmentAndEndsWithItsRequest(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	s := intake.New(intake.Config{Store: st, Log: slog.New(slog.DiscardHandler), Metrics: metrics.New()})
	withRule := func(id, when string) *settings.Environment {
		rule := settings.Rule{Name: "mine", When: when, Key: "event.subject", Threshold: 1, Window: settings.Duration(time.Hour)}
		return storetest.Environment(t, st, &settings.Environment{ID: id, Rules: []settings.Rule{rule}})
	}
	busy, other := withRule("busy", `event.l.all(a, event.l.all(b, event.l.all(c, a == c)))`), withRule("other", `event.l.all(a, a == 1)`)
	publish := func(ctx context.Context, env *settings.Environment, events int) error {
		body := strings.Repeat(`{"event_type":"share","subject":"s","l":[`+strings.Repeat("1,", 200)+"1]}\n", events)
		_, err := s.Publish(ctx, &intake.Request{Env: env.ID, Body: strings.NewReader(body), Length: int64(len(body))})
		return err
	}

	// To its end, this request would take many minutes.
	connected, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	ended := make(chan error, 1)
	go func() { ended <- publish(connected, busy, 2000) }()
	for sleep.For(t.Context(), 20*time.Millisecond) {
		failures, err := st.Failures(t.Context(), busy)
		if err != nil || len(ended) > 0 {
			t.Fatal("the rule's failures were never counted", err)
		}
		if len(failures) == 1 && strings.Contains(failures[0].Cause, "ran too long") {
			break
		}
	}
	if err := publish(t.Context(), other, 1); err != nil {
		t.Error(err)
	}
	hangUp()
	if err := <-ended; !errors.Is(err, context.Canceled) || st.Head(busy.ID).Last != 0 {
		t.Errorf("got %v, with %d events stored", err, st.Head(busy.ID).Last)
	}
}
