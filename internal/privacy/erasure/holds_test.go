package erasure

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// attempt is an impostor's request under Ines's account, rejected as fraud.
func attempt(more string) string {
	return strings.Replace(stage("ines", "rejected_fraud", more), "request-ines", "request-impostor", 1)
}

func (r *rig) refusesToErase(who person.Target, text string) {
	r.Helper()
	_, err := r.Erase(r.Context(), "live", who, audit.Actor{})
	_, dryErr := r.DryRun(r.Context(), "live", who)
	for _, err := range []error{err, dryErr} {
		if refusal, ok := problem.From(err); !ok || refusal.Status != http.StatusConflict || !strings.Contains(refusal.Message, text) {
			r.Errorf("%+v: got %v, want a 409 with %q", who, err, text)
		}
	}
}

func TestAHoldOutlastsBothRetentionPeriods(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(slices.Concat(story("before"), story("ines"), requestsOf("omar", "shared", batchSize))...)
	end := r.hold(person.Target{Subject: "ines"})
	r.publish(stage("ines", "shared", `,"pii_removed":true`), stage("after", "shared", ""))
	held := r.events("ines")

	r.sweepIn(31 * settings.Day)
	r.holds("private-", 4)
	r.sweepIn(401 * settings.Day)
	if diff := cmp.Diff(held, r.events("")); diff != "" {
		t.Errorf("want just the held events, whole:\n%s", diff)
	}
	r.verify()

	end()
	r.sweepIn(0)
	r.holds("private-ines", 0) // for pii_removed
	r.sweepIn(401 * settings.Day)
	if head := r.store.Head("live"); head.First != head.Last+1 {
		t.Errorf("the stubs are still there: %+v", head)
	}
	r.verify()
}

func TestWhatAHoldPutOffHappensBehindAnotherHold(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(slices.Concat(story("first"), story("ines"), story("omar"))...)
	r.hold(person.Target{Request: "request-first"})
	endInes, endOmar := r.hold(person.Target{Account: "account-ines"}), r.hold(person.Target{Subject: "omar"})

	r.sweepIn(31 * settings.Day)
	endInes()
	r.sweepIn(31 * settings.Day)
	r.holds("private-ines", 0)
	r.holds("ines", 5)

	r.sweepIn(401 * settings.Day)
	r.holds("ines", 0)
	r.holds("private-omar", 3)
	endOmar()
	r.sweepIn(401 * settings.Day)
	r.holds("omar", 0)
	r.holds("private-first", 3)
	r.verify()
}

func TestASweepStopsForAHoldThatIsPlacedMeanwhile(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(story("ines")...)
	lease, err := r.store.Lock(t.Context(), r.store.Keys().Term("test", "sweep"))
	r.must(err)
	defer lease.Release()
	s := sweep{Service: r.Service, lease: lease, env: r.env, now: time.Now().Add(401 * settings.Day)}
	s.holds, err = hold.Load(t.Context(), r.store, "live")
	r.must(err)
	r.hold(person.Target{Subject: "ines"})
	for _, err := range []error{s.drop(t.Context()), s.expire(t.Context())} {
		if !errors.Is(err, hold.ErrOutdated) {
			t.Errorf("got %v", err)
		}
	}
	r.holds("private-ines", 3)
}

func TestAnAutomaticErasureWaitsForTheHold(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(slices.Concat(story("ines"), story("omar"))...)
	end := r.hold(person.Target{Subject: "ines"})
	r.publish(stage("ines", "person_deleted", ""), stage("omar", "person_deleted", ""))
	stop := r.run(r.Run)
	r.awaitReceipts(6)
	r.publish(stage("ines", "person_deleted", ""), stage("yuki", "person_deleted", ""))
	r.awaitReceipts(6, 1)
	stop()
	r.holds("private-", 5)
	r.holds("private-ines", 5)
	r.refusesToErase(person.Target{Subject: "ines"}, "end the hold first")

	r.run(r.Run)
	end()
	r.awaitReceipts(6, 1, 7)
	r.holds("private-", 0)
	r.verify()
}

func TestAHoldOnAnImpostorLeavesTheVictimFree(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(append(story("ines"), attempt(""))...)
	end := r.hold(person.Target{Request: "request-impostor"})
	r.refusesToErase(person.Target{Request: "request-impostor"}, "end the hold first")
	r.refusesToErase(person.Target{Account: "account-ines"}, "by subject")
	r.holds("private-ines", 4)

	if got := r.erase(person.Target{Subject: "ines"}); got.Events != 5 || got.Held != 1 || !slices.Equal(got.Remaining, []string{"request-impostor"}) {
		t.Errorf("got %+v", got)
	}
	r.holds("private-ines", 1)
	r.run(r.Run)
	end()
	r.awaitReceipts(5, 1)
	r.holds("private-ines", 0)
}

func TestAHoldOnAVictimKeepsNoImpostor(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(append(story("ines"), attempt(subject("mallory")))...)
	r.hold(person.Target{Account: "account-ines"})
	r.sweepIn(401 * settings.Day)
	r.holds("impostor", 0)
	r.holds("private-ines", 3)
}

func TestAHoldStaysWhenItsNameGainsAnotherHolder(t *testing.T) {
	t.Parallel()
	second := strings.Replace(stage("ines", "shared", subject("omar")), "request-ines", "request-second", 1)
	for name, tt := range map[string]struct {
		before, after []string
		keptOfSecond  int
	}{
		"later":           {story("ines"), []string{second}, 0},
		"already":         {append(story("ines"), second), nil, 1},
		"both come later": {nil, append(story("ines"), second), 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, settings.Environment{})
			r.publish(tt.before...)
			r.hold(person.Target{Email: "private-ines@example.com"})
			r.publish(tt.after...)
			r.sweepIn(401 * settings.Day)
			r.holds("request-ines", 4)
			r.holds("request-second", tt.keptOfSecond)
		})
	}
}

func TestWhatWasHeldExpiresUnderALongerRetention(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(story("ines")...)
	end := r.hold(person.Target{Subject: "ines"})
	r.sweepIn(31 * settings.Day)
	longer := *r.env
	longer.Retention.Personal = settings.Duration(90 * settings.Day)
	r.configure(longer)
	end()
	r.sweepIn(32 * settings.Day)
	r.holds("private-ines", 3)
	r.sweepIn(91 * settings.Day)
	r.holds("private-ines", 0)
}
