package intake_test

import (
	"errors"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// stall starts a request that sends half of its declared length and no more. It
// reports whether that half was read.
func (g *gateway) stall(send func(*intake.Request) error, req *intake.Request, length int) bool {
	receiver, sender := io.Pipe()
	req.Body, req.Length = receiver, int64(length)
	var stalled sync.WaitGroup
	stalled.Go(func() { receiver.CloseWithError(send(req)) })
	g.t.Cleanup(func() {
		_ = sender.Close() // Closing a pipe never fails.
		stalled.Wait()
	})
	// The second write returns once the reader has made room for what follows.
	_, err := sender.Write(make([]byte, length/2))
	if err == nil {
		_, err = sender.Write([]byte{0})
	}
	return err == nil
}

func TestStrangersWhoStallCannotCrowdOutASignedEvent(t *testing.T) {
	t.Parallel()
	g := start(t)
	for range 4 {
		g.stall(g.hook, signed("a wrong signature"), event.MaxRequestSize)
	}
	g.mustHook(signed(sized(event.MaxSize)))

	for _, length := range []int{event.MaxSize, 128 << 10} {
		for read := 0; g.stall(g.hook, signed("a wrong signature"), length); read += length {
			if read > 64<<20 {
				t.Fatal("strangers get memory without bound")
			}
		}
	}
	ordinary := sized(30 << 10)
	for _, body := range []string{share, ordinary, question} {
		g.mustHook(signed(body))
	}
	zipped := signed(ordinary, "Content-Encoding", "gzip")
	zipped.Body, zipped.Length = strings.NewReader(compress(t, ordinary)), -1
	g.mustHook(zipped)
	g.mustPublish(request(strings.Repeat(sized(event.MaxSize-1)+"\n", 8)))
	g.stored(12)
}

func TestNoEnvironmentUsesUpTheMemoryOfAnother(t *testing.T) {
	t.Parallel()
	const budget = 1 << 20
	g := startOn(t, storetest.Open(t), budget).with(settings.Environment{Source: settings.Source{Secret: secret}})
	storetest.Environment(t, g.store, &settings.Environment{ID: "flood"})
	flooding := func() *intake.Request {
		req := request(share)
		req.Env = "flood"
		return req
	}
	for _, length := range []int{budget / 4, 8 << 10} {
		for stalled := 0; g.stall(g.publish, flooding(), length) && stalled < 40; {
			stalled++
		}
	}
	if err := g.publish(flooding()); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("the flooded environment got %v, want ErrBusy", err)
	}
	g.mustPublish(request(sized(budget / 2)))
	// Its share holds several requests at once.
	g.stall(g.publish, request(""), 8<<10)
	atOnce(10, func(int) { g.mustHook(signed(share)) })
	g.stored(11)
}
