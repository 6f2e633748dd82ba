//go:build unix

package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// upload declares a length and writes a part of it, without looking for a reply.
// The connection stays open until the test ends.
func (g gateway) upload(path, header string, declared, written int) (net.Conn, error) {
	conn := must(new(net.Dialer).DialContext(g.t.Context(), "tcp", strings.TrimPrefix(g.URL, "http://")))
	g.t.Cleanup(func() { _ = conn.Close() })
	must(0, conn.SetDeadline(time.Now().Add(patience)))
	_, err := fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: lanyard\r\n%s\r\nContent-Length: %d\r\n\r\n%s", path, header, declared, strings.Repeat(" ", written))
	return conn, err
}

const byOwner = "Authorization: Bearer " + rig.OwnerKey

// It is not parallel, since beside other floods the machine itself would stall.
func TestStalledUploadsAndHungQuestionsLeaveAnotherEnvironmentAlone(t *testing.T) {
	asked := make(chan struct{}, 2000)
	hung := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		must(io.Copy(io.Discard, r.Body))
		asked <- struct{}{}
		<-r.Context().Done()
	}))
	t.Cleanup(hung.Close)
	g := newSite(t, storetest.Config(t)).serve()
	g.connect()
	// The test is of the answer, not of its speed on a busy machine. The other's waits twice as long.
	g.call(http.MethodPatch, "/api/envs/live", `{"recover_deadline":"30s"}`)
	g.call(http.MethodPost, "/api/envs", fmt.Sprintf(`{"id":"stuck","recover_deadline":"1m","source":{"secret":"another"},"webhooks":[%s]}`,
		hookTo("hung", hung.URL, `"recover"`, `,"timeout":"1m"`)))

	forged := "X-Nametag-Signature: " + strings.Repeat("0", 64)
	for _, size := range []int{16 << 20, 1 << 20} {
		for range min(64<<20/size, 40) {
			must(g.upload("/hooks/live", forged, size, size/2))
			must(g.upload("/hooks/stuck", forged, size, size/2))
			must(g.upload("/api/envs/stuck/events", byOwner, size, size*3/4))
		}
	}

	asking, stop := context.WithCancel(t.Context())
	var askers sync.WaitGroup
	defer askers.Wait()
	defer stop()
	turnedAway := make(chan struct{}, 1100)
	for i := range cap(turnedAway) {
		askers.Go(func() {
			if reply, _ := g.Call(asking, http.MethodPost, "/api/envs/stuck/recover", fmt.Sprintf(`{"event_type":"recover","subject":"s%d"}`, i)); reply.Status != 0 {
				turnedAway <- struct{}{}
			}
		})
	}
	for _, happened := range []chan struct{}{asked, turnedAway} {
		select {
		case <-happened:
		case <-time.After(patience):
			t.Fatal("the stuck environment did not fill its places")
		}
	}

	load := synth.NewLoad(1)
	for range 20 {
		g.post(load.Request(nil))
		equal(t, "the decision", g.post(example("events/recover.json")), "{}")
	}
	g.call(http.MethodPost, "/api/envs/live/events", string(load.Request(nil))+strings.Repeat(" ", 8<<20)+string(load.Request(nil)))
	equal(t, "events stored", len(g.logged("request")), 22)
}

// Many senders write the whole body before they read, and give up at a broken pipe.
func TestARefusedUploadSeesItsStatus(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.SQLite(t)).serve()
	const size = 16 << 20
	for range 4 {
		must(g.upload("/api/envs/live/events", byOwner, size, size-1))
	}
	for _, c := range []struct {
		header       string
		size, status int
	}{
		{byOwner, size, http.StatusServiceUnavailable},
		{byOwner, size + 1, http.StatusRequestEntityTooLarge},
		{"Authorization: Bearer wrong", size, http.StatusUnauthorized},
	} {
		conn, err := g.upload("/api/envs/live/events", c.header, c.size, c.size)
		if err != nil {
			t.Fatalf("want a %d, but the upload broke: %v", c.status, err)
		}
		reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
		must(0, err)
		must(0, reply.Body.Close())
		equal(t, "the status", reply.StatusCode, c.status)
	}
}
