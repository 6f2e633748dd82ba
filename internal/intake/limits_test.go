package intake_test

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func sized(n int) string { return `{"pad":"` + strings.Repeat("x", n-len(`{"pad":""}`)) + `"}` }

func nested(levels int) string {
	return strings.Repeat(`{"a":`, levels) + "1" + strings.Repeat("}", levels)
}

func TestLimitsOfAnEvent(t *testing.T) {
	t.Parallel()
	g := start(t)
	for _, send := range []func(*intake.Request) error{g.hook, g.publish} {
		wantRefusal(t, send(signed(sized(event.MaxSize+1))), http.StatusRequestEntityTooLarge, "1 MiB")
		wantRefusal(t, send(signed(nested(event.MaxDepth+1))), http.StatusBadRequest, "64 levels")
		wantRefusal(t, send(signed(nested(20_000))), http.StatusBadRequest, "64 levels")
		for _, body := range []string{sized(event.MaxSize), nested(event.MaxDepth), share} {
			if err := send(signed(body)); err != nil {
				t.Errorf("a body of %d bytes within the limits: %v", len(body), err)
			}
		}
	}
	// An array is no level of its events, and a page of records is no event.
	g.mustPublish(request("[" + nested(event.MaxDepth) + "]"))
	g.mustHook(signed(`{"events":[` + sized(600_000) + "," + sized(600_000) + `]}`))
	err := g.hook(signed(`{"events":[{},` + sized(event.MaxSize) + `]}`))
	wantRefusal(t, err, http.StatusRequestEntityTooLarge, "audit record 2 of 2")
	g.stored(9)
}

// spaces is a body without end.
type spaces struct{ read int }

func (s *spaces) Read(p []byte) (int, error) {
	s.read += copy(p, strings.Repeat(" ", len(p)))
	return len(p), nil
}

func TestLimitsOfARequest(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := start(t)
	// Each gzip member inflates to 1 MiB.
	bomb := strings.Repeat(compress(t, strings.Repeat(" ", 1<<20)), 64)
	for _, send := range []func(*intake.Request) error{g.hook, g.publish} {
		wantRefusal(t, send(signed(bomb, "Content-Encoding", "gzip")), http.StatusRequestEntityTooLarge, "16 MiB")

		chunked := signed(sized(2 << 20))
		chunked.Length = -1
		wantRefusal(t, send(chunked), http.StatusRequestEntityTooLarge, "1 MiB")

		for length, most := range map[int64]int{-1: event.MaxRequestSize + 1, event.MaxRequestSize + 1: 0} {
			endless, req := &spaces{}, signed("")
			req.Body, req.Length = endless, length
			wantRefusal(t, send(req), http.StatusRequestEntityTooLarge, "16 MiB")
			if endless.read > most {
				t.Errorf("read %d bytes of a body of length %d, want at most %d", endless.read, length, most)
			}
		}
		crowd := `{"events":[` + strings.Repeat("{},", event.MaxCount) + "{}]}"
		wantRefusal(t, send(signed(crowd)), http.StatusRequestEntityTooLarge, "100,000 events")
	}
	wantRefusal(t, g.publish(request(strings.Repeat("{}\n", event.MaxCount+1))), http.StatusRequestEntityTooLarge, "100,000 events")
	g.stored(0)

	g.mustPublish(request(share + strings.Repeat(" ", event.MaxRequestSize-2*len(share)) + share))
	g.stored(2)
}

func TestBodiesThatCannotBeRead(t *testing.T) {
	t.Parallel()
	g, wire := start(t), compress(t, share)
	wantRefusal(t, g.publish(request(share, "Content-Encoding", "br")), http.StatusUnsupportedMediaType, "gzip")
	wantRefusal(t, g.publish(request(share, "Content-Encoding", "gzip")), http.StatusBadRequest, "gzip")
	wantRefusal(t, g.publish(request(wire[:len(wire)-4], "Content-Encoding", "gzip")), http.StatusBadRequest, "gzip")

	// The first line alone would be a valid request.
	short := request(share + "\n")
	short.Length *= 2
	wantRefusal(t, g.publish(short), http.StatusBadRequest, "ended before")

	slow := request(share)
	slow.Body = iotest.ErrReader(os.ErrDeadlineExceeded)
	wantRefusal(t, g.publish(slow), http.StatusRequestTimeout, "too long")
	g.stored(0)
}

func TestOverloadRefusesEventsAndStillTakesQuestions(t *testing.T) {
	t.Parallel()
	const budget = 256 << 10
	g := startOn(t, storetest.Open(t), budget).with(settings.Environment{Source: settings.Source{Secret: secret}})

	// A request that is alone may exceed the budget; this one then stalls.
	large := sized(2 * budget)
	stalled := request(large)
	body, sender := io.Pipe()
	stalled.Body = body
	done := make(chan error)
	go func() { done <- g.publish(stalled) }()
	if _, err := io.WriteString(sender, large[:len(large)-1]); err != nil {
		t.Fatal(err)
	}

	for _, err := range []error{g.hook(signed(share)), g.publish(request(share)), g.publish(request(large))} {
		if !errors.Is(err, store.ErrBusy) {
			t.Errorf("an event got %v, want ErrBusy", err)
		}
	}
	if reason := g.Refusals("live")[0].Reason; reason != intake.ReasonOverload {
		t.Errorf("refused as %s", reason)
	}
	g.mustHook(signed(question))
	if _, err := g.Recover(t.Context(), request(question)); err != nil || len(g.asked.all) != 2 {
		t.Errorf("%d of 2 questions were decided: %v", len(g.asked.all), err)
	}

	// Stalled senders that use up the reserve too shut out only long questions.
	long := question + strings.Repeat(" ", 40<<10)
	g.mustHook(signed(long))
	release := g.stallUntilRefused(sized(32 << 10))
	g.mustHook(signed(question))
	if err := g.hook(signed(long)); !errors.Is(err, store.ErrBusy) {
		t.Errorf("a long question got %v, want ErrBusy", err)
	}
	release()

	if _, err := io.WriteString(sender, "}"); err != nil {
		t.Fatal(err)
	}
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	g.mustHook(signed(share))
	g.stored(2)
}

// stallUntilRefused starts requests that lack their last byte, until one is
// refused. The function that it returns breaks them off.
func (g *gateway) stallUntilRefused(body string) (release func()) {
	var senders []io.Closer
	var stalled sync.WaitGroup
	for refused := false; !refused; {
		req := request(body)
		receiver, sender := io.Pipe()
		req.Body, senders = receiver, append(senders, sender)
		stalled.Go(func() { receiver.CloseWithError(g.publish(req)) })
		_, err := io.WriteString(sender, body[:len(body)-1])
		refused = err != nil
	}
	return func() {
		for _, sender := range senders {
			sender.Close()
		}
		stalled.Wait()
	}
}
