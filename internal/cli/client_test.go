package cli

import (
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
)

func saved(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// flaky stands before a node. It refuses the first publish as busy, and loses
// the reply to the second after the node has stored it.
func flaky(t *testing.T, target string) *httptest.Server {
	t.Helper()
	parsed, err := url.Parse(target)
	if err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(parsed)
	var posts atomic.Int32
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			switch posts.Add(1) {
			case 1:
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			case 2:
				proxy.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server
}

func TestALongFileIsStoredOnceDespiteFailuresAndListedWhole(t *testing.T) {
	t.Parallel()
	const count = 2*batchEvents + 1
	n := nodetest.Start(t)
	server := flaky(t, n.URL)
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	flags := []string{"--server", server.URL, "--ca-cert", saved(t, string(authority)), "--api-key-file", saved(t, n.OwnerKey+"\r\n")}

	_, stdout, stderr := run(t, strings.Repeat(`{"event_type":"share"}`, count), append(flags, "send", "-")...)
	if stdout != "Sent 2001 events to live.\n" {
		t.Fatalf("send printed %q, %q", stdout, stderr)
	}
	_, stdout, stderr = run(t, "", append(flags, "events", "--all", "--type", "share", "--json")...)
	listed, err := decode[struct {
		Events []named `json:"events"`
	}]([]byte(stdout), nil)
	if len(listed.Events) != count || err != nil {
		t.Errorf("listed %d events, want %d: %v %s", len(listed.Events), count, err, stderr)
	}
}

func TestAnotherServersReplyIsNeverTakenForSuccess(t *testing.T) {
	t.Parallel()
	for name, handler := range map[string]http.HandlerFunc{
		"a page":     func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"an object":  func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "{}") },
		"no body":    func(http.ResponseWriter, *http.Request) {},
		"a redirect": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
	} {
		mux := http.NewServeMux()
		mux.Handle("/", handler)
		mux.HandleFunc("/api/envs", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, `{"envs":[{"id":"live"}]}`) })
		server := httptest.NewServer(mux)
		status, stdout, stderr := run(t, `{"event_type":"share"}`, "send", "--server", server.URL, "--api-key-file", saved(t, "k"), "-")
		server.Close()
		if status != exitFailed || stdout != "" || !strings.Contains(stderr, "Lanyard") {
			t.Errorf("%s: got status %d, %q, %q", name, status, stdout, stderr)
		}
	}
}
