//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// site is a store, and the commands that are run on it.
type site struct {
	t      *testing.T
	binary string
	env    []string
	// launcher is set if binary is a program that starts lanyard. It goes first in the arguments.
	launcher []string
}

func newSite(t *testing.T, place store.Config) site {
	if place.Dir == "" {
		place.Dir = t.TempDir()
	}
	return site{t: t, binary: binary(t), env: []string{
		"LANYARD_DATA=" + place.Dir, "LANYARD_DATABASE=" + place.URL, "LANYARD_MASTER_KEY=" + place.MasterKey.Hex(),
		"LANYARD_OWNER_KEY=" + rig.OwnerKey, "LANYARD_LISTEN=127.0.0.1:0", "LANYARD_ALLOW_NETWORK=127.0.0.1/32",
	}}
}

// with returns the site with other variables.
func (s site) with(env ...string) site {
	s.env = slices.Concat(s.env, env)
	return s
}

func (s site) command(args ...string) *exec.Cmd {
	return rig.Command(s.t.Context(), s.binary, s.env, slices.Concat(s.launcher, args)...)
}

// run returns the output of a command that must succeed.
func (s site) run(args ...string) string {
	s.t.Helper()
	out, err := s.command(args...).CombinedOutput()
	if err != nil {
		s.t.Fatalf("lanyard %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

// refuses checks that a command fails with a message.
func (s site) refuses(want string, args ...string) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	cmd := rig.Command(ctx, s.binary, s.env, slices.Concat(s.launcher, args)...)
	if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(out), want) {
		s.t.Errorf("lanyard %s: want status 1 and %q, got status %d:\n%s", strings.Join(args, " "), want, cmd.ProcessState.ExitCode(), out)
	}
}

// gateway is a running `lanyard serve`.
type gateway struct {
	*rig.Process
	t *testing.T
}

func (s site) serve() gateway {
	s.t.Helper()
	p, err := rig.Start(s.command("serve"))
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() {
		if p.Crash(); s.t.Failed() {
			s.t.Logf("the log of %s:\n%s", p.URL, p.Output())
		}
	})
	return gateway{p, s.t}
}

func (g gateway) call(method, path, body string) []byte {
	g.t.Helper()
	reply, err := g.Call(g.t.Context(), method, path, body)
	if err != nil {
		g.t.Fatal(err)
	}
	return reply.Body
}

// connect sets the source's secret, and adds enabled webhooks.
func (g gateway) connect(webhooks ...string) {
	g.t.Helper()
	g.call(http.MethodPatch, "/api/envs/live", fmt.Sprintf(`{"source":{"secret":%q},"add_webhooks":[%s]}`, rig.SourceSecret, strings.Join(webhooks, ",")))
}

// hookTo describes a webhook. More is empty, or further members after a comma.
func hookTo(id, url, events, more string) string {
	return fmt.Sprintf(`{"id":%q,"url":%q,"events":[%s],"enabled":true%s}`, id, url, events, more)
}

// post sends a webhook that must be acknowledged, and returns the reply.
func (g gateway) post(body []byte) string {
	g.t.Helper()
	reply := must(rig.Sign(body).Post(g.t.Context(), g.URL))
	if reply.Status != http.StatusOK {
		g.t.Fatalf("the webhook got %d %s", reply.Status, reply.Body)
	}
	return strings.TrimSpace(string(reply.Body))
}

// list returns all pages of the events or the deliveries.
func (g gateway) list(what, query string) (all []jsontext.Value) {
	g.t.Helper()
	for cursor := ""; ; {
		var page struct {
			Events     []jsontext.Value `json:"events"`
			Deliveries []jsontext.Value `json:"deliveries"`
			Cursor     string           `json:"cursor"`
		}
		must(0, json.Unmarshal(g.call(http.MethodGet, "/api/envs/live/"+what+"?count=1000&"+query+cursor, ""), &page))
		if all = append(append(all, page.Events...), page.Deliveries...); page.Cursor == "" {
			return all
		}
		cursor = "&cursor=" + url.QueryEscape(page.Cursor)
	}
}

func (g gateway) stop() {
	g.t.Helper()
	if err := g.Stop(); err != nil {
		g.t.Fatalf("after SIGTERM: %v", err)
	}
}

// object returns a top-level member of a JSON object.
func object(in []byte, name string) []byte {
	var members map[string]jsontext.Value
	must(0, json.Unmarshal(in, &members))
	return members[name]
}

// member is object for a string.
func member(in []byte, name string) (text string) {
	must(0, json.Unmarshal(object(in, name), &text))
	return text
}
