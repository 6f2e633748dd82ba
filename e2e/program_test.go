//go:build unix

package e2e

import (
	"cmp"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

// runServer starts another program in a process group of its own, and waits until
// ready holds. Its output is shown if the test fails.
func runServer(t *testing.T, cmd *exec.Cmd, ready func() bool) (kill func()) {
	t.Helper()
	output := must(os.CreateTemp(t.TempDir(), "output"))
	defer func() { _ = output.Close() }()
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = cmp.Or(cmd.SysProcAttr, &syscall.SysProcAttr{})
	cmd.SysProcAttr.Setpgid = true
	must(0, cmd.Start())
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(ended)
	}()
	kill = sync.OnceFunc(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		<-ended
	})
	t.Cleanup(func() {
		if kill(); t.Failed() {
			text := must(os.ReadFile(output.Name()))
			t.Logf("%s ended with:\n%s", filepath.Base(cmd.Path), text[max(0, len(text)-2000):])
		}
	})
	// A Java server on a busy machine can take longer than one wait allows.
	for deadline := time.Now().Add(4 * patience); !ready(); {
		select {
		case <-ended:
			t.Fatalf("%s stopped before it was ready", cmd.Path)
		case <-time.After(100 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", cmd.Path)
		}
	}
	return kill
}

// freePorts returns ports for a program that cannot pick its own.
func freePorts(t *testing.T, n int) (ports []string) {
	t.Helper()
	for range n {
		listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
		defer func() { _ = listener.Close() }()
		ports = append(ports, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	}
	return ports
}

// health returns the state, the reason and the backlog of a webhook.
func (g gateway) health(webhook string) gjson.Result {
	return gjson.GetBytes(g.call(http.MethodGet, "/api/envs/live", ""), `webhooks.#(id=="`+webhook+`").health`)
}

func (g gateway) awaitHealth(webhook, state string) (reason string) {
	g.t.Helper()
	eventually(g.t, webhook+" to be "+state, func() bool {
		h := g.health(webhook)
		reason = h.Get("reason").Str
		return h.Get("state").Str == state
	})
	return reason
}

func (g gateway) awaitNoBacklog(webhook string) {
	g.t.Helper()
	eventually(g.t, "the backlog of "+webhook, func() bool { return g.health(webhook).Get("backlog").Raw == "0" })
}

func mentions(t *testing.T, what, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%s: %q is missing from %s", what, want, text)
	}
}
