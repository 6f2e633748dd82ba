package egress_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

func TestRequestGoesOutAsGiven(t *testing.T) {
	t.Parallel()
	server := serve(t, nil, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(http.StatusTemporaryRedirect)
		fmt.Fprint(w, strings.Join([]string{r.Method, r.Host, r.RequestURI, r.UserAgent(), user, password, string(body)}, " "))
	})
	reply, err := newClient(t, egress.Config{Guard: loopback}).Do(t.Context(), egress.Request{
		URL: strings.Replace(server.URL, "//", "//me:p%40ss@", 1) + "/in?a=1", Header: http.Header{"Host": {"siem.example"}}, Body: []byte("{}"),
	})
	must(t, err)
	if want := "POST siem.example /in?a=1 Lanyard me p@ss {}"; reply.Status != http.StatusTemporaryRedirect || string(reply.Body) != want || reply.Truncated {
		t.Errorf("got %d %q, want the redirect itself and %q", reply.Status, reply.Body, want)
	}
}

func TestRepliesAreCapped(t *testing.T) {
	t.Parallel()
	stall := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "01234")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}
	for name, c := range map[string]struct {
		handler   http.HandlerFunc
		body      string
		truncated bool
	}{
		"at the cap": {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "0123456789") }, "0123456789", false},
		"over it":    {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "0123456789a") }, "0123456789", true},
		"stalled":    {stall, "01234", true},
		"broken off": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "8")
			fmt.Fprint(w, "01234")
		}, "01234", true},
	} {
		reply, err := newClient(t, egress.Config{Guard: loopback}).Do(t.Context(), egress.Request{
			URL: serve(t, nil, c.handler).URL, MaxReply: 10, Timeout: time.Hour, ReplyTimeout: 500 * time.Millisecond,
		})
		must(t, err)
		if string(reply.Body) != c.body || reply.Truncated != c.truncated {
			t.Errorf("%s: got %q, truncated %t", name, reply.Body, reply.Truncated)
		}
	}
}

func TestErrorsQuoteNeitherTheURLNorThePeer(t *testing.T) {
	t.Parallel()
	const marker = "s3cr3t"
	silent := serve(t, nil, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	dropping := serve(t, nil, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	babbling := serve(t, nil, func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := w.(http.Hijacker).Hijack(); err == nil {
			fmt.Fprint(conn, marker+"\r\n\r\n")
			_ = conn.Close()
		}
	})
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()

	client := newClient(t, egress.Config{Guard: loopback})
	for _, c := range []struct {
		ctx     context.Context
		url     string
		timeout time.Duration
		class   egress.Class
		is      error
	}{
		{t.Context(), silent.URL, 50 * time.Millisecond, egress.Timeout, context.DeadlineExceeded},
		{cancelled, silent.URL, 0, egress.Canceled, context.Canceled},
		{t.Context(), dropping.URL, 0, egress.Broken, nil},
		{t.Context(), babbling.URL, 0, egress.Broken, nil},
		{t.Context(), strings.Replace(dropping.URL, "http", "https", 1), 0, egress.Insecure, nil},
		{t.Context(), strings.Replace(dropping.URL, "http", "gopher", 1), 0, egress.Invalid, nil},
	} {
		_, err := client.Do(c.ctx, egress.Request{URL: c.url + "/" + marker + "?key=" + marker, Timeout: c.timeout})
		failsWith(t, err, c.class, "")
		if strings.Contains(fmt.Sprintf("%+v", err), marker) || c.is != nil && !errors.Is(err, c.is) {
			t.Errorf("%s: got %+v", c.class, err)
		}
	}
}

func TestPrivateAuthoritiesAndClientCertificates(t *testing.T) {
	t.Parallel()
	theirs, ours, expired := newIdentity(t, time.Hour), newIdentity(t, time.Hour), newIdentity(t, -time.Hour)
	ok := func(http.ResponseWriter, *http.Request) {}
	mutual := serve(t, theirs.demanding(ours), ok).URL
	client := newClient(t, egress.Config{Guard: loopback})
	send := func(url string, material egress.TLS) error {
		_, err := client.Do(t.Context(), egress.Request{URL: url, TLS: material})
		return err
	}

	must(t, send(mutual, egress.TLS{CACert: theirs.cert, ClientCert: ours.cert, ClientKey: ours.key}))
	// Neither the trust nor the identity of that connection is lent to others.
	failsWith(t, send(mutual, egress.TLS{}), egress.Insecure, "options.ca_cert")
	if send(mutual, egress.TLS{CACert: theirs.cert}) == nil {
		t.Error("a request without a client certificate got through")
	}
	failsWith(t, send(serve(t, expired.server(), ok).URL, egress.TLS{CACert: expired.cert}), egress.Insecure, "expired")

	failsWith(t, egress.TLS{CACert: ours.key}.Check(), egress.Invalid, "ca_cert holds no certificate")
	failsWith(t, egress.TLS{ClientCert: ours.cert}.Check(), egress.Invalid, "give both")
	failsWith(t, egress.TLS{ClientCert: ours.cert, ClientKey: theirs.key}.Check(), egress.Invalid, "not a matching pair")
}
