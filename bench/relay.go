package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

// relay is the limit for this job: it reads each event and forwards it, and
// checks, stores and signs nothing.
func relay(ctx context.Context, to string) error {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := make([]byte, max(r.ContentLength, 0))
		_, readErr := io.ReadFull(r.Body, body)
		reply, err := rig.Do(r.Context(), http.MethodPost, to, http.Header{}, body)
		if errors.Join(readErr, err) != nil {
			reply.Status = http.StatusBadGateway
		}
		w.WriteHeader(reply.Status)
	}))
	defer server.Close()
	fmt.Printf("msg=listening url=%s\n", server.URL)
	<-ctx.Done()
	return ctx.Err()
}

// withRelay runs work against a relay in a process of its own, as Lanyard is.
func withRelay(ctx context.Context, work func(*rig.Process, *rig.Sink) error) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	sink := rig.NewSink()
	defer sink.Close()
	p, err := rig.Start(rig.Command(ctx, self, nil, "-relay", sink.URL))
	if err != nil {
		return err
	}
	defer p.Crash()
	return work(p, sink)
}
