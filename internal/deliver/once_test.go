package deliver_test

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// moody is a destination that refuses some requests, and notes what it took.
type moody struct {
	mu     sync.Mutex
	random *rand.Rand
	taken  []int
}

func (m *moody) respond(w http.ResponseWriter, r received) {
	m.mu.Lock()
	defer m.mu.Unlock()
	numbers := numbersIn(r.Text)
	switch roll := m.random.IntN(20); {
	case roll < 3:
		w.WriteHeader([]int{500, 429, 401}[roll])
	case roll < 6 && len(numbers) > 1:
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	default:
		m.taken = append(m.taken, numbers...)
	}
}

// disturbed publishes events to a moody destination, in every mode of sending,
// and calls disturb while they are on their way. What the destination took must
// be, after tidy, each event once, and in order if so asked.
func disturbed(t *testing.T, disturb func(g *gateway, random *rand.Rand, ids []string), tidy func([]int) []int) {
	for seed := range uint64(4) {
		path, ordered := []string{"", "/services/collector"}[seed%2], seed%4 >= 2
		t.Run(fmt.Sprintf("seed %d, batched %t, ordered %t", seed, path != "", ordered), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 1))
			destination := &moody{random: rand.New(rand.NewPCG(seed, 2))}
			sink := newMock(t, destination.respond)
			hook := webhook("w", sink.URL+path)
			hook.Ordered, hook.RetrySchedule = ordered, waits(100, time.Millisecond)
			g := newGateway(t, hook)

			const count = 100
			var ids []string
			for bodies := numbered(count); len(ids) < count; {
				before := len(sink.requests())
				ids = append(ids, g.publish(bodies[len(ids):min(count, len(ids)+1+random.IntN(15))]...)...)
				sink.await(before + 1)
				disturb(g, random, ids)
			}
			g.drain("w")
			g.stop()
			taken := tidy(destination.taken)
			if !ordered {
				slices.Sort(taken)
			}
			equal(t, "taken", taken, upTo(count))
		})
	}
}

func restartOrEdit(g *gateway, random *rand.Rand, _ []string) {
	switch random.IntN(5) {
	case 0:
		g.restart()
	case 1:
		g.edit("w", func(*settings.Webhook) {})
	}
}

func TestRestartsAndEditsRepeatNothing(t *testing.T) {
	t.Parallel()
	disturbed(t, restartOrEdit, slices.Clone)
}

func TestRetriesAndReplaysKeepTheOrderOfFirstArrivals(t *testing.T) {
	t.Parallel()
	disturbed(t, func(g *gateway, random *rand.Rand, ids []string) {
		recent := ids[len(ids)-1-random.IntN(min(len(ids), 30))]
		if random.IntN(2) == 0 {
			g.retry(g.list(history.Query{Event: recent})[0].ID)
		} else {
			g.replay("w", g.event(recent).ReceivedAt, time.Time{})
		}
		restartOrEdit(g, random, ids)
	}, func(taken []int) (first []int) {
		for _, n := range taken {
			if !slices.Contains(first, n) {
				first = append(first, n)
			}
		}
		return first
	})
}

func TestAStoreThatRefusesOutcomesCausesNoRepeat(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := openGateway(t, storetest.SQLite(t))
	g.create(webhook("w", sink.URL))
	alter := func(statement string) {
		db, err := sql.Open("sqlite", filepath.Join(g.config.Dir, store.FileName)+"?_pragma=busy_timeout(30000)")
		g.must(err)
		_, err = db.ExecContext(t.Context(), statement)
		g.must(errors.Join(err, db.Close()))
	}
	alter("CREATE TRIGGER no_room BEFORE INSERT ON deliveries BEGIN SELECT RAISE(ABORT, 'no room'); END")
	bodies := numbered(100)
	g.publish(bodies...)
	g.start()
	eventually(t, func() (string, bool) { return g.logs.String(), strings.Count(g.logs.String(), "no room") >= 2 })

	alter("DROP TRIGGER no_room")
	g.drain("w")
	equal(t, "sent", sorted(sink.texts()), sorted(bodies))
}

func TestNodesShareTheWorkAndHandItOver(t *testing.T) {
	t.Parallel()
	config := storetest.Postgres(t)
	sink, down := newMock(t, accept), newMock(t, answer(http.StatusForbidden, ""))
	first := openGateway(t, config)
	first.create(webhook("w", sink.URL), webhook("down", down.URL))
	first.start()
	bodies := numbered(600)
	id := first.publish(bodies[0])[0]
	sink.await(1)
	down.await(1)

	second := openGateway(t, config)
	second.start()
	second.awaitHealth("down", deliver.Misconfigured)
	second.retry(second.await("w", id, history.StateDelivered).ID)
	sink.await(2)

	second.publish(bodies[1:300]...)
	sink.await(50)
	first.stop()
	second.publish(bodies[300:]...)
	second.drain("w")
	equal(t, "sent", sorted(sink.texts()[1:]), sorted(bodies))
}
