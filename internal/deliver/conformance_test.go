package deliver_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// The conformance suite runs every registered format through the real sender
// and store. It knows events only by a mark in their text, so a new format
// needs no entry here.

const siem = "siem"

// dialect is a format with settings that change what it sends.
type dialect struct {
	name, format, path, schema, body string
}

func dialects() []dialect {
	all := []dialect{
		{name: "splunk raw", format: "splunk", path: "/services/collector/raw"},
		{name: "slack workflow", format: "slack", path: "/triggers/T0/1/hook"},
		{name: "json body", format: format.JSON, body: `{"wrapped": event}`},
		{name: "elasticsearch ocsf", format: "elasticsearch", schema: settings.SchemaOCSF},
	}
	for _, name := range format.Names()[1:] {
		all = append(all, dialect{name: name, format: name})
	}
	return all
}

// trial is one dialect's webhook and the mock that it points at.
type trial struct {
	*mock
	hook settings.Webhook
	spec format.Spec

	takenMu sync.Mutex
	taken   []string
}

func newTrial(t *testing.T, d dialect) *trial {
	t.Helper()
	x := &trial{}
	x.mock = newMock(t, x.take)
	x.hook = webhook(siem, x.URL+d.path)
	switch d.format {
	case "syslog":
		x.hook.URL, x.hook.Options.CACert = listenSyslog(t, x.mock)
	case "s3":
		x.hook = archiveHook(x.URL, time.Millisecond)
	case format.PagerDuty:
		x.hook.Options.RoutingKey = routingKey
	}
	x.hook.Format, x.hook.Schema, x.hook.Body = d.format, d.schema, d.body
	f, err := format.New(&x.hook)
	if err != nil {
		t.Fatal(err)
	}
	x.spec = f.Spec()
	return x
}

// address returns the setting that says where requests go.
func address(hook *settings.Webhook) *string {
	if hook.Options.Endpoint != "" {
		return &hook.Options.Endpoint
	}
	return &hook.URL
}

// credential returns the setting that shows in the Authorization header.
func credential(hook *settings.Webhook) *string {
	if hook.Options.AccessKeyID != "" {
		return &hook.Options.AccessKeyID
	}
	return &hook.AuthorizationHeader
}

// marked returns share events that can be told apart in any envelope.
func marked(count, padding int) []string {
	bodies := make([]string, count)
	for n := range bodies {
		bodies[n] = fmt.Sprintf(`{"event_type":"share","mark":"m%03d!","pad":%q}`, n, strings.Repeat("x", padding))
	}
	return bodies
}

var markPattern = regexp.MustCompile(`m\d{3}!`)

// marksIn lists the events in a text. A Slack message has each mark twice.
func marksIn(text string) []string { return slices.Compact(markPattern.FindAllString(text, -1)) }

// take accepts a request.
func (x *trial) take(_ http.ResponseWriter, r received) { x.keep(marksIn(r.Text)...) }

func (x *trial) keep(marks ...string) {
	x.takenMu.Lock()
	defer x.takenMu.Unlock()
	x.taken = append(x.taken, marks...)
}

// expectOnce waits until the mock has accepted each of the events, and fails if
// it accepted one twice, or another.
func (x *trial) expectOnce(g *gateway, bodies ...string) {
	g.t.Helper()
	g.drain(siem)
	want := marksIn(strings.Join(bodies, ""))
	got := eventually(g.t, func() ([]string, bool) {
		x.takenMu.Lock()
		defer x.takenMu.Unlock()
		return slices.Sorted(slices.Values(x.taken)), len(x.taken) >= len(want)
	})
	if !slices.Equal(got, want) {
		g.t.Errorf("the destination took %v, want %v", got, want)
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	for _, d := range dialects() {
		for _, c := range []struct {
			name       string
			run        func(*testing.T, *trial)
			needsReply bool
		}{
			{"a lone event", conformsAlone, false},
			{"a batch", conformsInBatches, false},
			{"spelling", conformsInSpelling, false},
			{"429 with Retry-After", conformsWhenThrottled, true},
			{"a wrong credential", conformsWithAWrongCredential, false},
			{"a timeout", conformsOnATimeout, false},
			{"an oversized event", conformsWhenOversized, false},
			{"no secret in errors", conformsInSecrecy, false},
		} {
			if c.needsReply && d.format == "syslog" {
				continue
			}
			t.Run(d.name+"/"+c.name, func(t *testing.T) {
				t.Parallel()
				c.run(t, newTrial(t, d))
			})
		}
	}
}

func conformsAlone(t *testing.T, x *trial) {
	g, events := newSQLiteGateway(t, x.hook), marked(1, 0)
	logged := g.await(siem, g.publish(events...)[0], history.StateDelivered)
	x.expectOnce(g, events...)
	if sent := strings.Replace(x.await(1)[0].Text, routingKey, settings.Masked, 1); logged.Body != sent || !logged.Exact || logged.Format != x.spec.Name {
		t.Errorf("the log shows %s as %s (exact: %t), but %s was sent", logged.Body, logged.Format, logged.Exact, sent)
	}
}

func conformsInBatches(t *testing.T, x *trial) {
	g, events := newSQLiteGateway(t, x.hook), marked(20, 100)
	g.stop()
	g.publish(events...)
	g.start()
	x.expectOnce(g, events...)
	if x.spec.Transport == format.Stream {
		return // the listener has read each frame by its length
	}
	requests := x.requests()
	if want := (len(events)-1)/x.spec.MaxEvents + 1; len(requests) != want {
		t.Errorf("%d requests, want %d", len(requests), want)
	}
	if gzipped := requests[0].Header.Get("Content-Encoding") == "gzip"; gzipped != x.spec.Gzip {
		t.Errorf("gzip is %t, want %t", gzipped, x.spec.Gzip)
	}
	if got, want := requests[0].Header.Get("Content-Type"), x.spec.Header.Get("Content-Type"); got != want {
		t.Errorf("Content-Type is %q, want %q", got, want)
	}
}

func conformsInSpelling(t *testing.T, x *trial) {
	const body = `{"event_type":"share","z":8123456789012345677,"a":3e-7,"b":-0.0,"c":2.50,"t":"é \u00e9 \/ \" <"}`
	want := []string{body}
	switch {
	case x.spec.Name == "otlp":
		want = []string{strconv.Quote(body)}
	case x.spec.Name == "slack":
		want = []string{"8123456789012345677", "3e-7", "-0.0", "2.50", `é é / \" &lt;`}
	case x.spec.Prose:
		want = []string{"8123456789012345677", "3e-7", "-0.0", "2.50", `é é / \" <`}
	}
	newSQLiteGateway(t, x.hook).publish(body)
	for _, text := range want {
		if sent := x.await(1)[0].Text; !strings.Contains(sent, text) {
			t.Errorf("%s is missing from %s", text, sent)
		}
	}
}

func conformsWhenThrottled(t *testing.T, x *trial) {
	const pause = 300 * time.Millisecond
	x.respond(func(w http.ResponseWriter, r received) {
		if r.Index > 0 {
			x.take(w, r)
			return
		}
		w.Header().Set("Retry-After", fmt.Sprint(pause.Seconds()))
		w.WriteHeader(http.StatusTooManyRequests)
	})
	g, events := newSQLiteGateway(t, x.hook), marked(10, 0)
	g.awaitAttempts(siem, g.publish(events[0])[0], 1)
	g.publish(events[1:]...)
	x.expectOnce(g, events...)
	if requests := x.requests(); requests[1].At.Sub(requests[0].At) < pause {
		t.Errorf("the destination was left alone for %s, want %s", requests[1].At.Sub(requests[0].At), pause)
	}
}

func conformsWithAWrongCredential(t *testing.T, x *trial) {
	right, attempts := x.hook, 3
	*credential(&right) = "right"
	if x.spec.Transport == format.Stream {
		x.hook.Options.CACert = "" // the only credential whose fault a sender can see
	} else {
		// The refusals outnumber the schedule, and spend none of it.
		*credential(&x.hook), x.hook.RetrySchedule = "wrong", waits(1, 10*time.Millisecond)
		x.respond(func(w http.ResponseWriter, r received) {
			if strings.Contains(r.Header.Get("Authorization"), "right") {
				x.take(w, r)
			} else {
				w.WriteHeader([]int{http.StatusUnauthorized, http.StatusForbidden}[r.Index%2])
			}
		})
	}
	g, events := newSQLiteGateway(t, x.hook), marked(5, 0)
	g.awaitAttempts(siem, g.publish(events[0])[0], attempts)
	g.publish(events[1:]...)
	eventually(t, func() (deliver.Health, bool) {
		h := g.health(siem)
		return h, strings.Contains(h.Reason, "credentials") || strings.Contains(h.Reason, "certificate")
	})
	g.edit(siem, func(hook *settings.Webhook) {
		hook.AuthorizationHeader, hook.Options = right.AuthorizationHeader, right.Options
	})
	x.expectOnce(g, events...)
}

func conformsOnATimeout(t *testing.T, x *trial) {
	working := *address(&x.hook)
	x.hook.Timeout = settings.Duration(50 * time.Millisecond)
	*address(&x.hook) = replaceHost(t, working, listenSilently(t))
	g, events := newSQLiteGateway(t, x.hook), marked(1, 0)
	waiting := g.awaitAttempts(siem, g.publish(events...)[0], 2)
	if reason := waiting.Attempts[0].Error; !strings.Contains(reason, "time") {
		t.Errorf("the attempt's error is %q, want a timeout", reason)
	}
	g.edit(siem, func(hook *settings.Webhook) { *address(hook), hook.Timeout = working, settings.Duration(patience) })
	x.expectOnce(g, events...)
}

func conformsWhenOversized(t *testing.T, x *trial) {
	const large = 7
	events := marked(61, 1<<10)
	events[large] = marked(large+1, 20<<10)[large]
	x.hook.RetrySchedule = waits(1, 10*time.Millisecond)
	if x.spec.Transport != format.Stream {
		x.respond(func(w http.ResponseWriter, r received) {
			if len(r.Text) > 16<<10 {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			} else {
				x.take(w, r)
			}
		})
	}
	g := newSQLiteGateway(t, x.hook)
	g.stop()
	ids := g.publish(events...)
	g.start()
	// A stream has no limit to report, and messages for people are always short.
	if x.spec.Transport != format.Stream && !x.spec.Prose {
		failed := g.await(siem, ids[large], history.StateFailed)
		x.expectOnce(g, slices.Delete(slices.Clone(events), large, large+1)...)
		if reason := failed.Attempts[0].Error; !strings.Contains(reason, "413") {
			t.Errorf("the reason is %q, want the 413", reason)
		}
		x.respond(x.take)
		g.retry(failed.ID)
	}
	x.expectOnce(g, events...)
}

func conformsInSecrecy(t *testing.T, x *trial) {
	const secret = "Zq8vN3xK7pLw2RtY5mBc9HdF"
	if x.spec.Transport != format.ObjectStore {
		x.hook.URL += "/" + secret + "?token=" + secret
		x.hook.AuthorizationHeader = "Bearer " + secret
	}
	x.hook.Headers = map[string]string{"X-Key": secret}
	x.hook.Options.CACert = "" // makes a stream fail
	x.respond(func(w http.ResponseWriter, r received) {
		if r.Index%2 == 0 {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(http.StatusServiceUnavailable)
		fmt.Fprintf(w, `{"error":%q,"text":%q}`, r.Header.Get("X-Key"), fmt.Sprint(r.RequestURI, r.Header, r.Text, x.hook.Options.SecretAccessKey))
	})
	g := newSQLiteGateway(t, x.hook)
	failing := g.awaitAttempts(siem, g.publish(marked(1, 0)...)[0], 4)
	shown, err := json.Marshal(failing)
	g.must(err)
	measured, err := g.metrics.Registry.Gather()
	g.must(err)
	env := g.env()
	preview, err := g.Preview(t.Context(), env, env.Webhook(siem), []byte(shareEvent))
	g.must(err)
	tested, err := g.Test(t.Context(), envID, siem)
	g.must(err)
	for place, text := range map[string]string{
		"the preview": fmt.Sprint(preview), "a test": fmt.Sprint(tested),
		"the delivery log": string(shown), "the health": g.health(siem).Reason, "the log": g.logs.String(), "the metrics": fmt.Sprint(measured),
	} {
		if text == "" || strings.Contains(text, secret) || strings.Contains(text, routingKey) || strings.Contains(text, s3Secret) {
			t.Errorf("%s is empty or has the secret: %s", place, text)
		}
	}
}
