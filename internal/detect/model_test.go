package detect_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// model is agent_request_rate for one agent, with all its history at hand.
type model struct {
	threshold int
	window    time.Duration
	seen      []request
	alerts    []time.Duration
}

func (m *model) silenced(t time.Duration) bool {
	return slices.ContainsFunc(m.alerts, func(alert time.Duration) bool { return (alert - t).Abs() < m.window })
}

func (m *model) add(r request) {
	m.seen = append(m.seen, r)
	for end := r.at; end < r.at+m.window && !m.silenced(r.at); end += time.Minute {
		requests := map[string]bool{}
		for _, other := range m.seen {
			if other.at <= end && other.at > end-m.window {
				requests[other.id] = true
			}
		}
		if len(requests) >= m.threshold && !m.silenced(end) {
			m.alerts = append(m.alerts, end)
		}
	}
}

// The reader has little room, loses windows and is replaced, while events come
// late, twice, backwards and from the future. None of it may show.
func TestWindowsAgreeWithAModelThatForgetsNothing(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	st, fired := storetest.Open(t), 0
	for seed := range 21 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		minutes := func(n int) time.Duration { return time.Duration(random.IntN(n)) * time.Minute }
		threshold, window := 2+random.IntN(5), 5*time.Minute+minutes(20)
		s := siteOn(t, st, &settings.Environment{ID: name("seed", seed), Rules: []settings.Rule{
			{Name: "agent_request_rate", Threshold: threshold, Window: settings.Duration(window)},
		}})
		models := map[string]*model{"a0": {threshold: threshold, window: window}, "a1": {threshold: threshold, window: window}}
		budget := []int{0, 1000, detect.DefaultBudget}[seed%3]
		reader, disorder, direction := s.reader(budget), []int{1, 15, 120, 600}[seed%4], []int{1, 1, 1, 1, -1}[seed%5]
		var now time.Duration
		if seed%7 == 0 {
			now = time.Since(base).Truncate(time.Minute) + 2*day
		}
		for i := 0; i < 150; {
			var batch []string
			for n := 1 + random.IntN(25); n > 0; n, i = n-1, i+1 {
				now += time.Duration(direction*random.IntN(5)) * time.Minute
				r := request{id: name("r", i/2-random.IntN(4)), agent: name("a", random.IntN(2)), at: now - minutes(disorder)}
				models[r.agent].add(r)
				batch = append(batch, r.body())
			}
			s.post(batch...)
			if random.IntN(4) == 0 {
				reader = s.reader(budget)
			}
			s.check(reader.CatchUp(t.Context()))
		}
		got := map[string][]time.Duration{}
		for _, alert := range s.alerts() {
			got[alert.Key] = append(got[alert.Key], alert.Time.Sub(base))
			fired++
		}
		for agent, m := range models {
			if !slices.Equal(got[agent], m.alerts) {
				t.Errorf("seed %d: %s has alerts at %v, want %v", seed, agent, got[agent], m.alerts)
			}
		}
	}
	if fired < 100 {
		t.Errorf("only %d alerts were compared", fired)
	}
}

func TestAFloodOfKeysNeitherGrowsTheWindowsNorHidesAnAttack(t *testing.T) {
	t.Parallel()
	const budget = 16 << 10
	s := newSite(t)
	reader := s.reader(budget)
	s.post(request{id: "fraud", status: fraud, phone: address}.body())
	for round := range 21 {
		s.post(request{id: name("slow", round), agent: "rogue"}.body())
		s.post(times(50, func(i int) string {
			key := name("flood", round*50+i)
			return request{id: key, agent: key, subject: key, phone: key}.body()
		})...)
		s.check(reader.CatchUp(t.Context()))
		if count, size := reader.Windows(); size > budget || count == 0 {
			t.Fatalf("%d windows take %d bytes of %d", count, size, budget)
		}
	}
	s.post(request{id: "again", phone: address, at: time.Second}.body(), request{id: "fraud", status: fraud}.body())
	s.check(reader.CatchUp(t.Context()))
	expect(t, s.alerts(), "fraud_rejection fraud", "agent_request_rate rogue", "fraud_address_reuse "+address)
}
