package deliver_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"
)

// received is a request that a mock got.
type received struct {
	*http.Request
	At    time.Time
	Index int // how many came before it
	// Raw is the body as it was sent, and Text the same without compression.
	Raw  []byte
	Text string
	// Beside is how many other requests were in progress.
	Beside int
}

type responder func(w http.ResponseWriter, r received)

// mock is a destination on loopback that remembers its requests.
type mock struct {
	*httptest.Server
	t testing.TB

	mu       sync.Mutex
	responds responder
	got      []received
	busy     int
	progress *progress
}

func newMock(t testing.TB, responds responder) *mock {
	t.Helper()
	m := unstartedMock(t, responds)
	m.Start()
	return m
}

func unstartedMock(t testing.TB, responds responder) *mock {
	m := &mock{t: t, responds: responds, progress: progressOf(t)}
	m.Server = httptest.NewUnstartedServer(m)
	t.Cleanup(m.Close)
	return m
}

// answer replies with a fixed status and body.
func answer(status int, body string) responder {
	return func(w http.ResponseWriter, _ received) {
		w.WriteHeader(status)
		w.Write([]byte(body))
	}
}

var accept = answer(http.StatusOK, "")

// hang gives no reply until the sender gives up or the test ends.
func hang(t testing.TB) responder { return after(t, nil, accept) }

// after holds each request until a channel is closed.
func after(t testing.TB, released <-chan struct{}, then responder) responder {
	return func(w http.ResponseWriter, r received) {
		select {
		case <-released:
			then(w, r)
		case <-r.Context().Done():
		case <-t.Context().Done():
		}
	}
}

// respond changes how later requests are answered.
func (m *mock) respond(responds responder) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.responds = responds
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	raw, err := io.ReadAll(r.Body)
	if err != nil {
		return // the sender gave up
	}
	text := raw
	if r.Header.Get("Content-Encoding") == "gzip" || r.Header.Get("Content-Type") == "application/gzip" {
		unpacked, err := gzip.NewReader(bytes.NewReader(raw))
		if err == nil {
			text, err = io.ReadAll(unpacked)
		}
		if err != nil {
			m.t.Errorf("the body is not gzip: %v", err)
		}
	}

	m.mu.Lock()
	got := received{Request: r, At: time.Now(), Index: len(m.got), Raw: raw, Text: string(text), Beside: m.busy}
	m.got, m.busy = append(m.got, got), m.busy+1
	responds := m.responds
	m.mu.Unlock()
	m.progress.announce()

	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.busy--
		m.progress.announce()
	}()
	responds(w, got)
}

// await waits for at least n requests, and returns all so far.
func (m *mock) await(n int) []received {
	m.t.Helper()
	eventually(m.t, func() (int, bool) {
		m.mu.Lock()
		defer m.mu.Unlock()
		return len(m.got), len(m.got) >= n
	})
	return m.requests()
}

func (m *mock) requests() []received {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.got)
}

// texts returns the bodies of the requests so far.
func (m *mock) texts() []string {
	var texts []string
	for _, r := range m.requests() {
		texts = append(texts, r.Text)
	}
	return texts
}
