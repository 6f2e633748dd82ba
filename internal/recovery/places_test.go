package recovery

import (
	"context"
	"errors"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

// takeAll takes places for an environment until one is refused.
func takeAll(caller context.Context, p *places, env string, repeatable bool) (questions []context.Context, releaseAll func()) {
	var releases []func()
	for {
		ctx, release, err := p.take(caller, env, repeatable)
		if err != nil {
			return questions, func() {
				for _, release := range releases {
					release()
				}
			}
		}
		questions, releases = append(questions, ctx), append(releases, release)
	}
}

func TestNoEnvironmentCanTakeAllPlaces(t *testing.T) {
	t.Parallel()
	var p places
	for i, want := range []int{1000, 500, 250, 125, 63, 32, 32, 32} {
		questions, release := takeAll(t.Context(), &p, strconv.Itoa(i), false)
		t.Cleanup(release)
		if len(questions) != want {
			t.Errorf("environment %d got %d places, want %d", i, len(questions), want)
		}
	}
}

func TestAnAbandonedQuestionFreesItsPlace(t *testing.T) {
	t.Parallel()
	for repeatable, wantGoingOn := range map[bool]int{false: 0, true: maxAbandoned} {
		synctest.Test(t, func(t *testing.T) {
			var p places
			for range 2 { // the second round finds everything as the first did
				caller, leave := context.WithCancel(t.Context())
				abandoned, release := takeAll(caller, &p, "live", repeatable)
				leave()
				synctest.Wait()
				goingOn := 0
				for _, ctx := range abandoned {
					if !errors.Is(context.Cause(ctx), errAbandoned) {
						goingOn++
					}
				}
				next, releaseNext := takeAll(t.Context(), &p, "live", repeatable)
				if goingOn != wantGoingOn || len(abandoned) != 1000 || len(next) != 1000 {
					t.Errorf("%d of %d go on, want %d; %d places were free", goingOn, len(abandoned), wantGoingOn, len(next))
				}
				release()
				releaseNext()
			}
		})
	}
}

func TestABurstWaitsForTheStoreBehindItsOwnEnvironmentOnly(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		var p places
		enter := func(env string) (*readSlot, error) {
			p.occupy(env)
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			slot := p.slot(env)
			return slot, slot.enter(ctx)
		}
		var last *readSlot
		for range maxReaders {
			last, _ = enter("busy")
		}
		if _, err := enter("busy"); err == nil {
			t.Error("a reader too many got in")
		}
		if _, err := enter("other"); err != nil {
			t.Errorf("another environment's got %v", err)
		}
		last.leave()
		last.leave()
		_, first := enter("busy")
		if _, second := enter("busy"); first != nil || second == nil {
			t.Errorf("after one left, two more got %v and %v", first, second)
		}
	})
}
