package upstream

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

var epoch = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// record is the audit record of so many minutes after the epoch.
func record(minute int) string {
	return fmt.Sprintf(`{"id":"m%d","time":%q,"cli_signin":{"session":"a-secret"}}`, minute, epoch.Add(time.Duration(minute)*time.Minute).Format(time.RFC3339))
}

// auditLog serves records two to a page, with an empty page between any two.
type auditLog struct{ minutes atomic.Pointer[[]int] }

func newAuditLog(minutes ...int) *auditLog {
	l := &auditLog{}
	l.minutes.Store(&minutes)
	return l
}

func (l *auditLog) serve(w http.ResponseWriter, r *http.Request, _ int) {
	query := r.URL.Query()
	start, _ := time.Parse(time.RFC3339, query.Get("start"))
	position, empty := strings.CutPrefix(query.Get("cursor"), "empty-")
	from, err := strconv.Atoi("0" + position)
	if err != nil || r.URL.Path != "/api/audit" || query.Get("reverse") != "true" {
		http.Error(w, `{"status":400,"errors":["bad cursor"]}`, http.StatusBadRequest)
		return
	}
	var records []string
	for _, minute := range *l.minutes.Load() {
		if !epoch.Add(time.Duration(minute) * time.Minute).Before(start) {
			records = append(records, record(minute))
		}
	}
	switch {
	case empty:
		fmt.Fprintf(w, `{"events":[],"forward_cursor":"%d"}`, from)
	case from+2 < len(records):
		fmt.Fprintf(w, `{"events":[%s],"forward_cursor":"empty-%d"}`, strings.Join(records[from:from+2], ","), from+2)
	default:
		fmt.Fprintf(w, `{"events":[%s]}`, strings.Join(records[from:], ","))
	}
}

// polled is a store with a poller on it.
type polled struct {
	*testing.T
	store *store.Store
	mock  *mock
	stop  func()
	// log may be read once the poller has stopped.
	log bytes.Buffer
}

func newPolled(t *testing.T, m *mock, st *store.Store) *polled {
	p := &polled{T: t, store: st, mock: m}
	p.configure(m.source.APIKey)
	return p
}

func (p *polled) configure(key string) *settings.Environment {
	env := p.mock.env()
	env.Source.APIKey, env.Source.PollAudit = key, settings.Duration(100*time.Millisecond)
	return storetest.Environment(p.T, p.store, env)
}

func (p *polled) start() {
	ctx, cancel := context.WithCancel(p.Context())
	poller := New(Config{Store: p.store, Log: slog.New(slog.NewTextHandler(&p.log, nil)), Metrics: metrics.New(), Client: p.mock.client})
	var group sync.WaitGroup
	group.Go(func() { _ = poller.Run(ctx) })
	p.stop = func() { cancel(); group.Wait() }
	p.Cleanup(p.stop)
}

// expect waits for records, such as "m1 poll", and checks that two further
// rounds of polling add none.
func (p *polled) expect(want ...string) {
	p.Helper()
	p.until(func() bool { return p.store.Head("live").Last >= int64(len(want)) })
	calls := len(p.mock.seen())
	p.until(func() bool {
		return len(slices.DeleteFunc(p.mock.seen()[calls:], func(c call) bool { return strings.Contains(c.uri, "cursor") })) >= 2
	})
	events, err := p.store.Read(p.Context(), "live", 0, 100)
	var got []string
	for _, ev := range events {
		fields, _ := event.Scan(ev.Body)
		got = append(got, fields.Audit.ID+" "+string(ev.Via))
		if bytes.Contains(ev.Body, []byte("a-secret")) {
			p.Errorf("a credential was stored: %s", ev.Body)
		}
	}
	if err != nil || !slices.Equal(got, want) {
		p.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func (p *polled) until(holds func() bool) {
	p.Helper()
	for timeout := time.After(time.Minute); ; {
		called, appended := p.mock.nextCall(), p.store.Appended("live")
		if holds() {
			return
		}
		select {
		case <-called:
		case <-appended:
		case <-timeout:
			p.Fatalf("gave up waiting after calls %v", p.mock.seen())
		}
	}
}

func TestPollFollowsEmptyPagesAndStoresEachRecordOnce(t *testing.T) {
	t.Parallel()
	l := newAuditLog(10, 20, 30, 40, 50)
	p := newPolled(t, newMock(t, l.serve), storetest.Open(t))
	prepared, err := draft.New(p.store.Keys(), p.configure("good"), []byte(`{"events": [`+record(30)+`]}`), event.ViaHooks)
	if err == nil {
		_, err = p.store.Append(t.Context(), "live", prepared)
	}
	if err != nil {
		t.Fatal(err)
	}
	p.start()
	want := []string{"m30 hooks", "m10 poll", "m20 poll", "m40 poll", "m50 poll"}
	p.expect(want...)

	// One record is listed late, and one is new.
	l.minutes.Store(&[]int{10, 20, 30, 40, 48, 50, 51})
	p.expect(append(want, "m48 poll", "m51 poll")...)
	if calls := p.mock.seen(); !strings.Contains(calls[len(calls)-1].uri, "start=2026-03-02T00%3A46%3A00Z") {
		t.Errorf("a later pass asks for %s", calls[len(calls)-1].uri)
	}
}

func TestPollDoesNotRelyOnTheStoreToKnowTheOverlap(t *testing.T) {
	t.Parallel()
	p := newPolled(t, newMock(t, newAuditLog(1).serve), storetest.Open(t))
	p.start()
	p.expect("m1 poll")
	if err := p.store.Update(t.Context(), func(tx *store.Tx) error { return tx.Drop("live", 1) }); err != nil {
		t.Fatal(err)
	}
	p.expect()
}

func TestPollWaitsAsLongAsA429Asks(t *testing.T) {
	t.Parallel()
	l := newAuditLog(1, 2, 3)
	p := newPolled(t, newMock(t, func(w http.ResponseWriter, r *http.Request, earlier int) {
		if earlier == 1 {
			status(http.StatusTooManyRequests, "1")(w, r, earlier)
			return
		}
		l.serve(w, r, earlier)
	}), storetest.Open(t))
	p.start()
	p.expect("m1 poll", "m2 poll", "m3 poll")
	if calls := p.mock.seen(); calls[2].at.Sub(calls[1].at) < time.Second || calls[2].uri != calls[1].uri {
		t.Errorf("got calls %v", calls[:3])
	}
}

func TestPollCatchesUpOnceAnExpiredKeyIsReplaced(t *testing.T) {
	t.Parallel()
	p := newPolled(t, newMock(t, newAuditLog(1).serve), storetest.Open(t))
	p.configure("old-key")
	p.start()
	p.expect()
	p.configure("good")
	p.expect("m1 poll")
	p.stop()
	log := p.log.String()
	if strings.Count(log, "source.api_key has expired") != 1 || !strings.Contains(log, "works again") || strings.Contains(log, "old-key") {
		t.Errorf("the log says:\n%s", log)
	}
}

func TestPollResumesAfterARestartInMidPage(t *testing.T) {
	t.Parallel()
	l, cut := newAuditLog(1, 2, 3, 4, 5), make(chan struct{})
	m := newMock(t, func(w http.ResponseWriter, r *http.Request, earlier int) {
		if earlier != 2 {
			l.serve(w, r, earlier)
			return
		}
		fmt.Fprintf(w, `{"events":[%s,`, record(3))
		w.(http.Flusher).Flush()
		close(cut)
		<-r.Context().Done()
	})
	cfg := storetest.Config(t)
	p := newPolled(t, m, storetest.OpenAt(t, cfg))
	p.start()
	<-cut
	p.stop()
	if err := p.store.Close(); err != nil {
		t.Fatal(err)
	}

	p = &polled{T: t, store: storetest.OpenAt(t, cfg), mock: m}
	p.start()
	p.expect("m1 poll", "m2 poll", "m3 poll", "m4 poll", "m5 poll")
	if calls := m.seen(); calls[3].uri != calls[2].uri {
		t.Errorf("it went on with %s, not %s", calls[3].uri, calls[2].uri)
	}
}

func TestPollGetsPastAStaleCursorAndAnUnfitRecord(t *testing.T) {
	t.Parallel()
	l := newAuditLog(1, 2)
	p := newPolled(t, newMock(t, func(w http.ResponseWriter, r *http.Request, earlier int) {
		if earlier > 0 {
			l.serve(w, r, earlier)
			return
		}
		deep := strings.Repeat("[", event.MaxDepth) + strings.Repeat("]", event.MaxDepth)
		fmt.Fprintf(w, `{"events":[{"id":"deep","a":%s},%s],"forward_cursor":"stale"}`, deep, record(1))
	}), storetest.Open(t))
	p.start()
	p.expect("m1 poll", "m2 poll")
	if p.stop(); !strings.Contains(p.log.String(), "is skipped") {
		t.Errorf("the log says:\n%s", &p.log)
	}
}
