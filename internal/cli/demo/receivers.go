package demo

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

const (
	loopback = "127.0.0.1"

	splunkPath  = "/services/collector"
	slackPath   = "/slack"
	archivePath = "/archive"
	recoverPath = "/recover"

	// busyEvery is how often the archive turns a request away, so that the
	// delivery log has retries to show.
	busyEvery = 12
)

// receivers stands in for the destinations. It answers as each would, and keeps
// nothing.
type receivers struct {
	url    string
	server *http.Server
	done   chan struct{}
}

func startReceivers(ctx context.Context) (*receivers, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", loopback+":0")
	if err != nil {
		return nil, fmt.Errorf("start the demo's receivers: %w", err)
	}
	var archived atomic.Int64
	mux := http.NewServeMux()
	mux.Handle(splunkPath+"/", answer(http.StatusOK, `{"text":"Success","code":0}`))
	mux.Handle(splunkPath, answer(http.StatusOK, `{"text":"Success","code":0}`))
	mux.Handle(slackPath, answer(http.StatusOK, "ok"))
	mux.Handle(recoverPath, answer(http.StatusOK, "{}"))
	mux.HandleFunc(archivePath, func(w http.ResponseWriter, r *http.Request) {
		if archived.Add(1)%busyEvery == 0 {
			answer(http.StatusInternalServerError, `{"error":"the archive is busy"}`)(w, r)
			return
		}
		answer(http.StatusOK, `{"stored":true}`)(w, r)
	})
	r := &receivers{
		url: "http://" + listener.Addr().String(), done: make(chan struct{}),
		server: &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute},
	}
	go func() {
		defer close(r.done)
		_ = r.server.Serve(listener) // If it ends early, the webhooks' health shows it.
	}()
	return r, nil
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}
	}
}

func (r *receivers) stop() {
	_ = r.server.Close() // The demo is over either way.
	<-r.done
}
