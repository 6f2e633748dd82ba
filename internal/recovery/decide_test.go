package recovery_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(time.Minute):
		t.Fatal("waited for a minute")
		panic("unreachable")
	}
}

// held is a webhook that allows each question once the test lets it.
type held struct {
	*receiver
	arrived, release chan struct{}
}

func hold(t testing.TB) held {
	h := held{arrived: make(chan struct{}, 10), release: make(chan struct{})}
	h.receiver = receive(t, "held", func(http.ResponseWriter, *http.Request) {
		h.arrived <- struct{}{}
		select {
		case <-h.release:
		case <-t.Context().Done():
		}
	})
	h.hook.Timeout = settings.Duration(time.Minute)
	return h
}

func (n *node) askLater(id, body string) <-chan recovery.Decision {
	decided := make(chan recovery.Decision, 1)
	go func() { decided <- n.askAs(id, body) }()
	return decided
}

func TestCopiesOfAQuestionShareOneDecision(t *testing.T) {
	t.Parallel()
	r := receive(t, "hr", reply(200, ""))
	nodes := startTwo(t, settings.Environment{Policy: rules(denyIf("once", "recoveries(duration('1h')) > 0")), Webhooks: hooks(r)})
	// The second question names nobody, so only its id can order the copies.
	for _, body := range []string{about("ines"), `{"event_type":"recover"}`} {
		atOnce(20, func(i int) {
			if got := nodes[i%2].askAs("d1", body); !got.Allowed {
				t.Errorf("a copy got %+v", got)
			}
		})
	}
	if q, d := len(nodes[0].stored(event.TypeRecover)), len(nodes[0].stored(event.TypeDecision)); q != 2 || d != 2 || r.asked.Load() != 2 {
		t.Errorf("%d questions, %d decisions and %d requests, want 2 of each", q, d, r.asked.Load())
	}
	if got := nodes[0].askAs("d2", about("ines")); got.DecidedBy != "policy:once" {
		t.Errorf("a new id got %+v", got)
	}
}

func TestARepeatedDenialOutlivesARestartAndAnEdit(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	n := startOn(t, storetest.OpenAt(t, cfg))
	n.configure(settings.Environment{Webhooks: hooks(receive(t, "hr", reply(200, `{"deny_user_message":"No."}`)))})
	first := n.askAs("d1", about("ines"))
	if err := n.store.Close(); err != nil {
		t.Fatal(err)
	}
	n = startOn(t, storetest.OpenAt(t, cfg))
	n.configure(settings.Environment{})
	if again := n.askAs("d1", about("ines")); again != first || first.DenyMessage != "No." {
		t.Errorf("got %+v, then %+v", first, again)
	}
}

func TestARepeatedDenialKeepsItsTextUnderMinimalStorage(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "protected-accounts"), StoragePrivacy: settings.Minimal})
	if first, again := n.askAs("d1", about("ceo")), n.askAs("d1", about("ceo")); again != first || !strings.Contains(first.DenyMessage, "in person") {
		t.Errorf("got %+v, then %+v", first, again)
	}
}

func TestOnlyTheSamePersonWaits(t *testing.T) {
	t.Parallel()
	h := hold(t)
	env := settings.Environment{Webhooks: hooks(h.receiver)}
	nodes := startTwo(t, env)
	ines, omar := nodes[0].askLater("", about("ines")), nodes[1].askLater("", about("omar"))
	await(t, h.arrived)
	await(t, h.arrived)

	// Her second question would be allowed at once, if its turn came.
	nodes[1].configure(settings.Environment{RecoverDeadline: settings.Duration(200 * time.Millisecond)})
	nodes[1].want("failure", about("ines"))
	if f := nodes[1].lastDecision().Failure; !strings.Contains(f, "deadline") {
		t.Errorf("recorded %q", f)
	}
	close(h.release)
	if !await(t, ines).Allowed || !await(t, omar).Allowed {
		t.Error("a question that had its turn was denied")
	}
}

func TestACopyThatLosesTheRaceTakesTheStoredDecision(t *testing.T) {
	t.Parallel()
	h := hold(t)
	n := start(t, settings.Environment{Webhooks: hooks(h.receiver)})
	first := n.askLater("d1", about("ines"))
	await(t, h.arrived)
	n.configure(settings.Environment{RecoverDeadline: settings.Duration(200 * time.Millisecond)})
	second := n.askAs("d1", about("ines"))
	close(h.release)
	if got := await(t, first); got != second || got.Allowed || len(n.stored(event.TypeRecover)) != 1 {
		t.Errorf("the copies got %+v and %+v, want the one stored denial", got, second)
	}
}

func TestAnApprovalThatIsStoredTooLateBecomesADenial(t *testing.T) {
	t.Parallel()
	const deadline = 2 * time.Second
	h := hold(t)
	n := start(t, settings.Environment{Webhooks: hooks(h.receiver), RecoverDeadline: settings.Duration(deadline)})
	decided := n.askLater("", about("ines"))
	await(t, h.arrived)
	// The webhook allows in time, but the store's writer is busy until after.
	late, cancel := context.WithTimeout(t.Context(), deadline)
	defer cancel()
	if err := n.store.UpdateIn(t.Context(), "live", func(*store.Tx) error {
		close(h.release)
		<-late.Done()
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	if got, stored := await(t, decided), n.lastDecision(); got.Allowed || stored.Allowed || !strings.Contains(stored.Failure, "approval") {
		t.Errorf("answered %+v and stored %+v", got, stored.Outcome)
	}
}

func TestACallerThatLeftFindsItsDecisionLater(t *testing.T) {
	t.Parallel()
	h := hold(t)
	n := start(t, settings.Environment{Webhooks: hooks(h.receiver)})
	ctx, leave := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		_, err := n.hook(ctx, "d1", about("ines"))
		done <- err
	}()
	await(t, h.arrived)
	leave()
	close(h.release)
	if err, got := await(t, done), n.askAs("d1", about("ines")); err != nil || !got.Allowed || h.asked.Load() != 1 {
		t.Errorf("got %+v after %d requests: %v", got, h.asked.Load(), err)
	}
}

func TestNoApprovalWithoutAStoredDecision(t *testing.T) {
	t.Parallel()
	var n *node
	opened := make(chan struct{})
	r := receive(t, "hr", func(http.ResponseWriter, *http.Request) {
		<-opened
		if err := n.store.Close(); err != nil {
			t.Error(err)
		}
	})
	n = start(t, settings.Environment{Webhooks: hooks(r)})
	close(opened)
	if decision, err := n.hook(t.Context(), "", about("ines")); err == nil || decision != nil {
		t.Errorf("got %+v, %v; want only an error", decision, err)
	}
}

func TestAQuestionSeesThePolicyThatAnotherNodeJustSaved(t *testing.T) {
	t.Parallel()
	nodes := startTwo(t, settings.Environment{})
	nodes[1].want("default", about("ines"))
	nodes[0].configure(settings.Environment{Policy: rules(denyIf("closed", "true"))})
	nodes[1].want("policy:closed", about("ines"))
}

func TestANodeThatLostItsTurnCannotApprove(t *testing.T) {
	t.Parallel()
	cfg, h := storetest.Postgres(t), hold(t)
	stalled, other := startOn(t, storetest.OpenAt(t, cfg)), startOn(t, storetest.OpenAt(t, cfg))
	once := rules(denyIf("once", "recoveries(duration('1h')) > 0"))
	stalled.configure(settings.Environment{Policy: once, Webhooks: hooks(h.receiver)})
	decided := stalled.askLater("", about("ines"))
	await(t, h.arrived)

	// This is what the cluster does to a node whose heartbeat stops.
	conn, err := pgx.Connect(t.Context(), cfg.URL)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Exec(t.Context(), "DELETE FROM nodes"); errors.Join(err, conn.Close(t.Context())) != nil {
		t.Fatal("cannot expel the nodes:", err)
	}
	other.configure(settings.Environment{Policy: once})
	other.want("policy", about("ines"))
	close(h.release)
	if got, stored := await(t, decided), other.lastDecision(); got.Allowed || !strings.Contains(stored.Failure, "stalled") {
		t.Errorf("answered %+v and stored %+v", got, stored.Outcome)
	}
}

func TestAQuestionIsAnsweredWhileTheStoreRefusesEvents(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	var writers sync.WaitGroup
	defer writers.Wait()
	// A disk that takes no writes, until the question has joined the queue.
	stuck, freed := make(chan struct{}), make(chan struct{})
	writers.Go(func() {
		_ = n.store.UpdateIn(t.Context(), "live", func(*store.Tx) error { close(stuck); <-freed; return nil })
	})
	await(t, stuck)
	refusals := make(chan error, 60)
	bulky := &event.Event{Type: event.TypeUnknown, Via: event.ViaAPI, Body: make([]byte, event.MaxSize)}
	flooding, stop := context.WithCancel(t.Context())
	defer stop()
	for range cap(refusals) {
		writers.Go(func() {
			_, err := n.store.Append(flooding, "live", bulky)
			refusals <- err
		})
	}
	if err := await(t, refusals); !errors.Is(err, store.ErrBusy) {
		t.Errorf("an event got %v, want ErrBusy", err)
	}
	decided := n.askLater("", about("ines"))
	select {
	case got := <-decided:
		close(freed)
		t.Fatalf("answered %+v while nothing could be stored", got)
	case <-time.After(100 * time.Millisecond):
		close(freed)
	}
	if got := await(t, decided); !got.Allowed {
		t.Errorf("got %+v", got)
	}
}

func TestWaitingForOnePersonHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	arrived, release := make(chan string, 100), make(chan struct{})
	r := receive(t, "hr", func(_ http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		arrived <- string(body)
		<-release
	})
	r.hook.Timeout = settings.Duration(time.Minute)
	nodes := startTwo(t, settings.Environment{Webhooks: hooks(r)})
	// Both crowds are larger than the number that may read the store at a time.
	const crowd = 20
	var asking sync.WaitGroup
	defer asking.Wait()
	defer close(release)
	for range crowd {
		asking.Go(func() { nodes[0].want("webhooks", about("ines")) })
	}
	await(t, arrived)
	for i := range crowd {
		asking.Go(func() { nodes[0].want("webhooks", about(fmt.Sprint("other-", i))) })
	}
	for range crowd {
		if body := await(t, arrived); !strings.Contains(body, "other-") {
			t.Errorf("asked out of turn: %s", body)
		}
	}
}

func TestAHungEnvironmentStopsNoRecoveryElsewhere(t *testing.T) {
	t.Parallel()
	n, h := start(t, settings.Environment{}), hold(t)
	storetest.Environment(t, n.store, &settings.Environment{ID: "hung", Webhooks: hooks(h.receiver), RecoverDeadline: settings.Duration(time.Minute)})
	callers, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	const places = 1000
	ended := make(chan error, places+1)
	ask := func(ctx context.Context) error {
		_, err := n.intake.Recover(ctx, &intake.Request{Env: "hung", Body: strings.NewReader(about("ines")), Length: -1})
		return err
	}
	for range cap(ended) {
		go func() { ended <- ask(callers) }()
	}
	if err := await(t, ended); !errors.Is(err, store.ErrBusy) {
		t.Errorf("the question too many got %v, want ErrBusy", err)
	}
	n.want("default", about("ines"))

	hangUp()
	for range places {
		// The store may be too slow for some, which is a denial too.
		if err := await(t, ended); errors.Is(err, store.ErrBusy) {
			t.Errorf("a question with a place got %v", err)
		}
	}
	close(h.release)
	if err := ask(t.Context()); err != nil {
		t.Errorf("after the callers left: %v", err)
	}
}
