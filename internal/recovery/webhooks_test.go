package recovery_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/nametag"
)

// receiver is a recover webhook on loopback.
type receiver struct {
	hook  settings.Webhook
	asked atomic.Int64
}

func receive(t testing.TB, id string, handler http.HandlerFunc) *receiver {
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.asked.Add(1)
		handler(w, req)
	}))
	t.Cleanup(server.Close)
	r.hook = settings.Webhook{ID: id, URL: server.URL, Enabled: true, Events: []string{event.TypeRecover}}
	return r
}

func hooks(receivers ...*receiver) (all []settings.Webhook) {
	for _, r := range receivers {
		all = append(all, r.hook)
	}
	return all
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func hang(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body) // only then does the server notice the caller leave
	<-r.Context().Done()
}

func TestEveryRowOfTheReplyTable(t *testing.T) {
	t.Parallel()
	elsewhere := receive(t, "elsewhere", reply(200, ""))
	redirect := func(status int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, elsewhere.hook.URL, status) }
	}
	padding := strings.Repeat(" ", 20<<10)
	const allow, fail = "", neutral
	cases := []struct {
		name    string
		handler http.HandlerFunc
		message string
	}{
		{"empty", reply(200, ""), allow},
		{"OK", reply(200, "OK"), allow},
		{"OK and a newline", reply(200, "OK\n"), allow},
		{"null", reply(200, "null"), allow},
		{"no message", reply(200, `{}`), allow},
		{"null message", reply(200, `{"deny_user_message":null}`), allow},
		{"empty message", reply(200, `{"deny_user_message":""}`), allow},
		{"message below the top level", reply(200, `{"a":{"deny_user_message":"No."}}`), allow},
		{"allowed true", reply(200, `{"allowed":true,"error":null,"errors":[ ],"denied":false,"status":"ok"}`), allow},

		{"message", reply(200, `{"deny_user_message":"Ruf <uns> an \u2013 bitte."}`), "Ruf <uns> an – bitte."},
		{"message late in a long reply", reply(200, `{`+padding+`"deny_user_message":"No."}`), "No."},

		{"allowed false with a message", reply(200, `{"allowed":false,"deny_user_message":"No."}`), "No."},

		{"allowed false", reply(200, `{"allowed":false}`), fail},
		{"allowed false as text", reply(200, `{"Allowed":"False","deny_user_message":""}`), fail},
		{"allowed null", reply(200, `{"allowed":null}`), fail},
		{"deny true", reply(200, `{"deny":true}`), fail},
		{"decision deny", reply(200, `{"decision":"DENY"}`), fail},
		{"result false", reply(200, `{"result":false}`), fail},
		{"an error", reply(200, `{"error":"the directory is down"}`), fail},
		{"message misspelt", reply(200, `{"denyUserMessage":"No."}`), fail},
		{"201", reply(201, ""), fail},
		{"204", reply(204, ""), fail},
		{"403 with a message", reply(403, `{"deny_user_message":"No."}`), fail},
		{"410", reply(410, ""), fail},
		{"500", reply(500, ""), fail},
		{"302", redirect(302), fail},
		{"307", redirect(307), fail},
		{"HTML", reply(200, "<html>Sign in</html>"), fail},
		{"broken JSON", reply(200, `{"deny_user_message":`), fail},
		{"text after the object", reply(200, `{} {"deny_user_message":"No."}`), fail},
		{"array", reply(200, `[]`), fail},
		{"true", reply(200, `true`), fail},
		{"string", reply(200, `"OK"`), fail},
		{"message false", reply(200, `{"deny_user_message":false}`), fail},
		{"message 0", reply(200, `{"deny_user_message":0}`), fail},
		{"message object", reply(200, `{"deny_user_message":{}}`), fail},
		{"message twice", reply(200, `{"deny_user_message":"No.","deny_user_message":""}`), fail},
		{"too long to judge", reply(200, strings.Repeat(padding, 100)+`{"deny_user_message":"No."}`), fail},
		{"connection dropped", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, fail},
		{"body cut off", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "40") }, fail},
	}
	// One webhook gives every reply in turn: failures must not pause it.
	var row atomic.Int64
	r := receive(t, "hr", func(w http.ResponseWriter, req *http.Request) { cases[row.Load()].handler(w, req) })
	n := start(t, settings.Environment{Webhooks: hooks(r)})
	counts := map[string]float64{}
	for i, tc := range cases {
		row.Store(int64(i))
		by, label, state := "webhook:hr", "denied", history.StateDelivered
		switch tc.message {
		case allow:
			by, label = "webhooks", "allowed"
		case fail:
			by, label, state = "failure", "failed", history.StateFailed
		}
		counts[label]++
		got, stored := n.ask(about("ines")), n.lastDecision()
		if got.DenyMessage != tc.message || got.DecidedBy != by {
			t.Errorf("%s: got %+v, want %q by %s", tc.name, got, tc.message, by)
		}
		if stored.Decision != got || strings.HasPrefix(stored.Failure, "webhook hr: ") != (tc.message == fail) {
			t.Errorf("%s: stored %+v", tc.name, stored.Outcome)
		}
		page, err := n.deliver.History().List(t.Context(), "live", history.Query{Event: stored.Question}, history.View{})
		if err != nil || len(page.Deliveries) != 1 || page.Deliveries[0].State != state {
			t.Errorf("%s: the delivery log has %+v, %v; want one that is %s", tc.name, page, err, state)
		}
	}
	if r.asked.Load() != int64(len(cases)) || elsewhere.asked.Load() != 0 {
		t.Errorf("%d requests for %d questions, and %d followed a redirect", r.asked.Load(), len(cases), elsewhere.asked.Load())
	}
	for label, want := range counts {
		if got := testutil.ToFloat64(n.metrics.Decisions.WithLabelValues("live", label)); got != want {
			t.Errorf("counted %v %s decisions, want %v", got, label, want)
		}
	}
}

func TestAReplyThatSaysNoInOtherWordsIsToldTheRightOnes(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Webhooks: hooks(receive(t, "hr", reply(200, `{"allowed":false}`)))})
	n.want("failure", about("ines"))
	if f := n.lastDecision().Failure; !strings.Contains(f, "deny_user_message") {
		t.Errorf("recorded %q", f)
	}
}

func TestABlankMessageDeniesWithAText(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Webhooks: hooks(receive(t, "hr", reply(200, `{"deny_user_message":" "}`)))})
	if got := n.ask(about("ines")); got.DenyMessage != neutral || got.DecidedBy != "webhook:hr" {
		t.Errorf("got %+v", got)
	}
}

func TestAWebhookGetsTheSignedQuestionWhateverIsStored(t *testing.T) {
	t.Parallel()
	const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	sent, ids := "{ \"event_type\": \"recover\", \"external_id\": \"ines@example.com\" }\n", make(chan string, 1)
	r := receive(t, "hr", func(_ http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		if err := (nametag.Signature{Secret: secret}).Verify(req.Header, body); err != nil || string(body) != sent {
			t.Errorf("received %q: %v", body, err)
		}
		ids <- req.Header.Get(nametag.HeaderID)
	})
	n := start(t, settings.Environment{Webhooks: hooks(r), StoragePrivacy: settings.Minimal, Signing: settings.Signing{Secret: secret}})
	n.want("webhooks", sent)
	stored := n.stored(event.TypeRecover)[0]
	if id := <-ids; id != stored.ID {
		t.Errorf("the webhook was given the id %s, and the event has %s", id, stored.ID)
	}
	if both := string(stored.Body) + string(n.stored(event.TypeDecision)[0].Body); strings.Contains(both, "ines") {
		t.Errorf("minimal storage holds the account: %s", both)
	}
}

func TestWebhooksAreAskedAtOnceAndAnyDenialDenies(t *testing.T) {
	t.Parallel()
	// None answers before all have been asked.
	var arrived sync.WaitGroup
	arrived.Add(4)
	together := func(id string, status int, body string) *receiver {
		return receive(t, id, func(w http.ResponseWriter, r *http.Request) {
			arrived.Done()
			arrived.Wait()
			reply(status, body)(w, r)
		})
	}
	n := start(t, settings.Environment{Webhooks: hooks(
		together("allows", 200, ""), together("fails", 500, ""),
		together("first", 200, `{"deny_user_message":"First."}`), together("second", 200, `{"deny_user_message":"Second."}`),
	)})
	if got := n.ask(about("ines")); got.DenyMessage != "First." || got.DecidedBy != "webhook:first" {
		t.Errorf("got %+v, want the first deliberate denial", got)
	}
}

func TestWebhooksThatAreNotAsked(t *testing.T) {
	t.Parallel()
	off, logging, on := receive(t, "off", reply(500, "")), receive(t, "siem", reply(500, "")), receive(t, "on", reply(200, ""))
	off.hook.Enabled, logging.hook.Events = false, []string{"*"}
	n := start(t, settings.Environment{Webhooks: hooks(off, logging)})
	n.want("default", about("ines"))
	n.configure(settings.Environment{Webhooks: hooks(on), Policy: rules(denyIf("never", "true"))})
	n.want("policy:never", about("ines"))
	if asked := off.asked.Load() + logging.asked.Load() + on.asked.Load(); asked != 0 {
		t.Errorf("%d requests were sent", asked)
	}
}

func TestNoReplyInTimeDenies(t *testing.T) {
	t.Parallel()
	// Were the deadline each webhook's own, the test would run for hours.
	var slow []*receiver
	for i := range 3 {
		slow = append(slow, receive(t, fmt.Sprint("slow", i), hang))
		slow[i].hook.Timeout = settings.Duration(time.Hour)
	}
	quick := receive(t, "quick", reply(200, ""))
	n := start(t, settings.Environment{Webhooks: hooks(append(slow, quick)...), RecoverDeadline: settings.Duration(time.Second)})
	n.want("failure", about("ines"))
	if stored := n.lastDecision(); stored.Allowed || stored.Failure == "" {
		t.Errorf("stored %+v", stored.Outcome)
	}

	// A webhook's own timeout counts when it is the shorter.
	slow[0].hook.Timeout = settings.Duration(50 * time.Millisecond)
	n.configure(settings.Environment{Webhooks: hooks(slow[0]), RecoverDeadline: settings.Duration(time.Hour)})
	n.want("failure", about("ines"))
}
