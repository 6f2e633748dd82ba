package recovery_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const neutral = "Account recovery is not available right now. Please contact your help desk."

// node has the real parts that a question passes through. Its detector reads
// the log only if the test runs it.
type node struct {
	*recovery.Service
	t       testing.TB
	store   *store.Store
	metrics *metrics.Metrics
	intake  *intake.Service
	detect  *detect.Service
	deliver *deliver.Service
}

func start(t testing.TB, env settings.Environment) *node {
	n := startOn(t, storetest.Open(t))
	n.configure(env)
	return n
}

// startTwo returns two nodes on one store. On PostgreSQL they share nothing else.
func startTwo(t testing.TB, env settings.Environment) [2]*node {
	cfg := storetest.Config(t)
	first := startOn(t, storetest.OpenAt(t, cfg))
	first.configure(env)
	if first.store.Shared() {
		return [2]*node{first, startOn(t, storetest.OpenAt(t, cfg))}
	}
	return [2]*node{first, startOn(t, first.store)}
}

func startOn(t testing.TB, st *store.Store) *node {
	log, m := slog.New(slog.DiscardHandler), metrics.New()
	client := egress.New(egress.Config{Guard: egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})})
	t.Cleanup(client.Close)
	n := &node{t: t, store: st, metrics: m}
	n.detect = detect.New(detect.Config{Store: st, Log: log, Metrics: m})
	n.deliver = deliver.New(deliver.Config{Store: st, Log: log, Metrics: m, Client: client})
	n.Service = recovery.New(recovery.Config{Store: st, Log: log, Metrics: m, Detect: n.detect, Deliver: n.deliver})
	n.intake = intake.New(intake.Config{Store: st, Log: log, Metrics: m, Recovery: n.Service})
	return n
}

// configure replaces the environment. Its deadline is long unless the test is
// about it, since the machine may be busy.
func (n *node) configure(env settings.Environment) {
	env.ID, env.Source.Authorization = "live", "open"
	if env.RecoverDeadline == 0 {
		env.RecoverDeadline = settings.Duration(time.Minute)
	}
	storetest.Environment(n.t, n.store, &env)
}

func (n *node) env() *settings.Environment {
	snapshot, err := n.store.Settings(n.t.Context())
	if err != nil {
		n.t.Fatal(err)
	}
	return snapshot.Environment("live")
}

// run keeps a background job going until the test ends.
func (n *node) run(job func(context.Context) error) {
	done := make(chan error)
	go func() { done <- job(n.t.Context()) }()
	n.t.Cleanup(func() {
		if err := <-done; err != nil {
			n.t.Error(err)
		}
	})
}

// hook posts a body as Nametag would, with an X-Nametag-ID unless id is empty.
func (n *node) hook(ctx context.Context, id, body string) (*recovery.Decision, error) {
	header := http.Header{"Authorization": {"open"}, "X-Nametag-Id": {id}}
	return n.intake.Hook(ctx, &intake.Request{Env: "live", Header: header, Body: strings.NewReader(body), Length: -1})
}

func (n *node) post(bodies ...string) {
	n.t.Helper()
	for _, body := range bodies {
		if _, err := n.hook(n.t.Context(), "", body); err != nil {
			n.t.Errorf("post an event: %v", err)
		}
	}
}

func (n *node) ask(body string) recovery.Decision {
	n.t.Helper()
	return n.askAs("", body)
}

func (n *node) askAs(id, body string) recovery.Decision {
	n.t.Helper()
	decision, err := n.hook(n.t.Context(), id, body)
	if err != nil {
		n.t.Errorf("ask: %v", err)
		return recovery.Decision{}
	}
	if decision.Allowed != (decision.DenyMessage == "") {
		n.t.Errorf("%+v: exactly the denials must have a text", decision)
	}
	return *decision
}

// want asks a question and checks who decided it.
func (n *node) want(decidedBy, body string) {
	n.t.Helper()
	allowed := decidedBy == "default" || decidedBy == "policy" || decidedBy == "webhooks" || decidedBy == "approval"
	if got := n.ask(body); got.DecidedBy != decidedBy || got.Allowed != allowed {
		n.t.Errorf("got %+v, want it decided by %s: %.200s", got, decidedBy, body)
	}
}

// stored returns the events of a type, oldest first.
func (n *node) stored(eventType string) []*event.Event {
	n.t.Helper()
	if err := n.store.Sync(n.t.Context()); err != nil {
		n.t.Fatal(err)
	}
	var events []*event.Event
	for ev, err := range n.store.Events(n.t.Context(), "live", store.Query{Types: []string{eventType}, Oldest: true}) {
		if err != nil {
			n.t.Fatal(err)
		}
		events = append(events, ev)
	}
	return events
}

type storedDecision struct {
	recovery.Outcome
	Question string         `json:"question"`
	Recover  jsontext.Value `json:"recover"`
}

func (n *node) lastDecision() (d storedDecision) {
	n.t.Helper()
	events := n.stored(event.TypeDecision)
	if len(events) == 0 {
		n.t.Fatal("no decision is stored")
	}
	if err := json.Unmarshal(events[len(events)-1].Body, &d); err != nil {
		n.t.Fatal(err)
	}
	d.ID = events[len(events)-1].ID
	return d
}

func question(subject, externalID string) string {
	return fmt.Sprintf(`{"event_type":"recover","subject":%q,"external_id":%q,"language":"en","action":"password-reset"}`, subject, externalID)
}

// about is the question of a made-up person.
func about(name string) string { return question("subject-"+name, name+"@example.com") }

// fraud is a rejected request with the given further members.
func fraud(id, members string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":"rejected_fraud",%s}}`, id, members)
}

func fraudBy(name string) string { return fraud("request-"+name, `"subject":"subject-`+name+`"`) }

func denyIf(name, condition string) settings.PolicyRule {
	return settings.PolicyRule{Name: name, DenyIf: condition}
}

func shadow(name, condition string) settings.PolicyRule {
	return settings.PolicyRule{Name: name, DenyIf: condition, Mode: settings.Shadow}
}

func rules(all ...settings.PolicyRule) settings.Policy { return settings.Policy{Rules: all} }

// example joins policies from examples/policies, read as the API would.
func example(t testing.TB, names ...string) (joined settings.Policy) {
	for _, name := range names {
		text, err := os.ReadFile("../../examples/policies/" + name + ".json")
		if err != nil {
			t.Fatal(err)
		}
		var p settings.Policy
		if err := json.Unmarshal(text, &p, json.RejectUnknownMembers(true)); err != nil {
			t.Fatal(err)
		}
		joined.Rules = append(joined.Rules, p.Rules...)
		if p.Lists != nil {
			joined.Lists = p.Lists
		}
	}
	return joined
}

func atOnce(n int, do func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { do(i) })
	}
	wg.Wait()
}
