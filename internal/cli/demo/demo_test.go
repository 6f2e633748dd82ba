package demo_test

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/cookiejar"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/cli/demo"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// ownTempDir lets a test see what a demo leaves behind.
func ownTempDir(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Cleanup(func() {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("the demo left %v behind (%v)", left, err)
		}
	})
}

type browser struct {
	*testing.T
	client *http.Client
}

func (b browser) get(url string) string {
	b.Helper()
	request, err := http.NewRequestWithContext(b.Context(), http.MethodGet, url, nil)
	if err != nil {
		b.Fatal(err)
	}
	request.Close = true
	response, err := b.client.Do(request)
	if err != nil {
		b.Fatal(err)
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		b.Fatalf("%s: %s, %v", url, response.Status, err)
	}
	return string(page)
}

// sees reloads a page until it holds all the texts.
func (b browser) sees(url string, texts ...string) {
	b.Helper()
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(100 * time.Millisecond) {
		page := b.get(url)
		missing := slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return strings.Contains(page, text) })
		if len(missing) == 0 {
			return
		}
		if time.Now().After(deadline) {
			b.Fatalf("%s lacks %q", url, missing)
		}
	}
}

func TestTheDemoShowsTheWholeProductAndLeavesNothing(t *testing.T) {
	ownTempDir(t)
	ctx, stop := context.WithCancel(t.Context())
	attacks := synth.Attacks(0, time.Now())
	ending := []string{"denied by policy:recent_fraud.", "approves the known holder's.", "impostor tries again: denied by policy:recent_fraud.", "owner tries again: allowed by approval."}
	ready, story, done := make(chan demo.Access, 1), make(chan string, len(attacks)+len(ending)), make(chan struct{})
	go func() {
		defer close(done)
		err := demo.Run(ctx, demo.Config{
			Listen: "127.0.0.1:0", Log: slog.New(slog.NewTextHandler(t.Output(), nil)), History: 3 * time.Hour, Attack: time.Second,
			Ready: func(a demo.Access) { ready <- a }, Narrate: func(text string) { story <- text },
		})
		if err != nil {
			t.Error(err)
		}
	}()
	defer func() {
		stop()
		<-done
	}()
	var access demo.Access
	select {
	case access = <-ready:
	case <-done:
		t.Fatal("the demo ended before it was ready")
	}

	jar, _ := cookiejar.New(nil)
	b, env := browser{t, &http.Client{Jar: jar}}, access.URL+"/envs/live"
	if !strings.Contains(b.get(access.Link), "<h1>Overview</h1>") {
		t.Fatal("the link does not lead to the overview")
	}
	b.sees(env+"?chart", `<rect class="series-0"`, "Recovery denied", "Policy rule recent_fraud")
	b.sees(env+"/insights", "Consent given", "1 fraud", "API key created")
	for _, webhook := range []string{"splunk", "slack", "archive", "hr-check"} {
		b.sees(env+"/deliveries?webhook="+webhook, `<span class="badge good">Delivered`)
	}
	for _, attack := range attacks {
		b.sees(env+"/alerts?rule="+attack.Rule, "data-row")
		if <-story == "" {
			t.Errorf("the attack on %s is not narrated", attack.Rule)
		}
	}
	for _, want := range ending {
		select {
		case got := <-story:
			if !strings.HasSuffix(got, want) {
				t.Errorf("the story says %q, want it to end in %q", got, want)
			}
		case <-done:
			t.Fatal("the demo ended before its story")
		}
	}
}

func TestAnAddressInUseIsReported(t *testing.T) {
	ownTempDir(t)
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = taken.Close() })
	if err := demo.Run(t.Context(), demo.Config{Listen: taken.Addr().String()}); err == nil || !strings.Contains(err.Error(), "--listen") {
		t.Errorf("got %v, want an error that names --listen", err)
	}
}
