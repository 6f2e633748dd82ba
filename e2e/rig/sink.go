package rig

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzip"
)

// RequestID tells one made-up event from another, under every privacy profile.
type RequestID [36]byte

// RequestIDs returns the request ids of the share and request events in a body.
func RequestIDs(body []byte) (ids []RequestID) {
	for {
		_, after, found := bytes.Cut(body, []byte(`"request":`))
		if !found {
			return ids
		}
		body = bytes.TrimPrefix(after, []byte(`{"id":`))
		if len(body) > len(RequestID{}) && body[0] == '"' {
			ids = append(ids, RequestID(body[1:]))
		}
	}
}

// Sink is a destination on loopback that notes which events arrive. It takes them
// as json and as splunk.
type Sink struct {
	*httptest.Server
	// Down makes it answer 503.
	Down atomic.Bool

	mu      sync.Mutex
	first   map[RequestID]time.Time
	order   []RequestID
	repeats int
	// awaited holds the events that Await still misses; done is closed with the last.
	awaited map[RequestID]bool
	done    chan struct{}
}

// NewSink returns a running Sink, which the caller must Close.
func NewSink() *Sink {
	s := &Sink{first: map[RequestID]time.Time{}}
	s.Server = httptest.NewServer(s)
	return s
}

type sinkBuffers struct {
	body     bytes.Buffer
	inflater gzip.Reader
}

var buffers = sync.Pool{New: func() any { return new(sinkBuffers) }}

func (s *Sink) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	b := buffers.Get().(*sinkBuffers)
	defer buffers.Put(b)
	var from io.Reader = r.Body
	var err error
	if r.Header.Get("Content-Encoding") == "gzip" {
		from, err = &b.inflater, b.inflater.Reset(r.Body)
	}
	if b.body.Reset(); err == nil {
		_, err = b.body.ReadFrom(from)
	}
	if err != nil || s.Down.Load() {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	s.note(RequestIDs(b.body.Bytes()), time.Now())
	if r.URL.Path == "/services/collector" {
		fmt.Fprint(w, `{"text":"Success","code":0}`)
	}
}

func (s *Sink) note(ids []RequestID, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range ids {
		if _, seen := s.first[id]; seen {
			s.repeats++
			continue
		}
		s.first[id], s.order = now, append(s.order, id)
		if s.awaited[id] {
			if delete(s.awaited, id); len(s.awaited) == 0 {
				close(s.done)
			}
		}
	}
}

// Await waits until all the events have arrived, and returns when each first did.
// Only one call may wait at a time.
func (s *Sink) Await(ctx context.Context, ids []RequestID) ([]time.Time, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.awaited, s.done = map[RequestID]bool{}, make(chan struct{})
	for _, id := range ids {
		if _, seen := s.first[id]; !seen {
			s.awaited[id] = true
		}
	}
	if done := s.done; len(s.awaited) > 0 {
		s.mu.Unlock()
		select {
		case <-done:
		case <-ctx.Done():
		}
		s.mu.Lock()
	}
	if len(s.awaited) > 0 {
		return nil, fmt.Errorf("%d of %d acknowledged events never arrived", len(s.awaited), len(ids))
	}
	times := make([]time.Time, len(ids))
	for i, id := range ids {
		times[i] = s.first[id]
	}
	return times, nil
}

// Arrivals returns the events in the order of their first arrival, and how many
// arrivals were repeats.
func (s *Sink) Arrivals() (order []RequestID, repeats int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.order), s.repeats
}
