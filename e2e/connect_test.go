//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// linked is a gateway, a mock of Nametag, and the commands that call the gateway.
type linked struct {
	gateway
	cli     site
	nametag *nametagtest.Server
}

func newLinked(t *testing.T) linked {
	s := newSite(t, storetest.SQLite(t))
	nametag := nametagtest.New(t)
	g := s.serve()
	g.call(http.MethodPatch, "/api/envs/live", fmt.Sprintf(`{"recover_deadline":"30s","policy":%s}`, example("policies/recent-fraud.json")))
	return linked{g, s.with("LANYARD_SERVER=" + g.URL), nametag}
}

// source changes the source's settings, and points them at the mock.
func (l linked) source(members string) {
	l.t.Helper()
	l.call(http.MethodPatch, "/api/envs/live", fmt.Sprintf(`{"source":{"api_url":%q,"api_key":%q,%s}}`, l.nametag.URL, nametagtest.Key, members))
}

func (l linked) says(output string, texts ...string) {
	l.t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			l.t.Errorf("want %q in:\n%s", text, output)
		}
	}
}

// changes counts what has been done to Nametag and to Lanyard.
func (l linked) changes() (n int) {
	l.nametag.With(func(st *nametagtest.State) {
		n = len(slices.DeleteFunc(slices.Clone(st.Calls), func(call string) bool { return strings.HasPrefix(call, "GET ") }))
	})
	return n + strings.Count(string(l.call(http.MethodGet, "/api/audit", "")), `"principal"`)
}

func (l linked) sends(eventType, body, want string) {
	l.t.Helper()
	equal(l.t, "the replies to a "+eventType, fmt.Sprint(l.nametag.Send(eventType, body)), want)
}

func (l linked) decidedBy(account string) string {
	return member(l.call(http.MethodPost, "/api/envs/live/recover", fmt.Sprintf(`{"event_type":"recover","subject":"s-%s","external_id":%[1]q}`, account)), "decided_by")
}

func TestConnectLeadsFromAnEmptyStoreToADecision(t *testing.T) {
	t.Parallel()
	for _, forgetful := range []bool{false, true} {
		l := newLinked(t)
		others := []nametagtest.Webhook{{ID: "theirs", URL: "https://other.example/hooks/live", Events: []string{"share", "recover"}, Authorization: "Bearer theirs"}}
		l.nametag.With(func(st *nametagtest.State) { st.Webhooks, st.Forgetful = slices.Clone(others), forgetful })
		keyFile := filepath.Join(t.TempDir(), "nametag.key")
		must(0, os.WriteFile(keyFile, []byte(nametagtest.Key+"\n"), 0o600))
		first := []string{"connect", "--nametag-url", l.nametag.URL, "--nametag-key-file", keyFile}

		before := l.changes()
		l.says(l.cli.run(append(first, "--dry-run")...), "add", "dry run")
		equal(t, "changes of a dry run", l.changes()-before, 0)

		l.says(l.cli.run(first...), "Connected.", "source.authorization", "The recovery webhook is off")
		l.sends("share", string(example("events/share.json")), "[{200 {}}]")
		l.sends("recover", string(example("events/recover.json")), "[]")
		before = l.changes()
		l.says(l.cli.run(first...), "Nothing changed")
		equal(t, "changes of a second run", l.changes()-before, 0)

		l.cli.run("connect", "--enable-recovery")
		l.says(l.cli.run("connect", "--json"), `"changed":false`)
		l.sends("recover", string(example("events/recover.json")), "[{200 {}}]")
		equal(t, "decisions", len(l.list("events", "type=decision")), 1)
		l.nametag.With(func(st *nametagtest.State) {
			equal(t, "webhooks", len(st.Webhooks), 3)
			equal(t, "somebody else's webhook", fmt.Sprint(st.Webhooks[:1]), fmt.Sprint(others))
		})
		record := member(l.list("events", "type=audit&via=lanyard")[0], "id")
		l.says(string(l.call(http.MethodGet, "/api/envs/live/events/"+record, "")), `"nametag_connected"`)
		eventually(t, "the alert about it", func() bool { return strings.Contains(fmt.Sprint(l.list("events", "type=alert")), record) })

		// A wrong secret refuses nothing, and is reported.
		l.source(`"secret":"a wrong guess"`)
		l.sends("share", string(example("events/share.json")), "[{200 {}}]")
		l.says(l.cli.run("connect", "--check"), "3 recent deliveries", "No known signature scheme fits")
		l.cli.refuses("would not have passed", "status")
		l.source(fmt.Sprintf(`"secret":%q`, nametagtest.Secret))
		l.sends("share", string(example("events/share.json")), "[{200 {}}]")
		l.says(l.cli.run("connect", "--check"), "HMAC-SHA256 of body", "can be set to enforce")
		l.says(l.cli.run("status"), "live: all is well", "share via hooks", "passing (observe)")
	}
}

func TestStatusFailsWhileSomethingNeedsAttention(t *testing.T) {
	t.Parallel()
	l := newLinked(t)
	l.source(`"authorization":"Bearer one"`)
	l.cli.run("connect")
	l.source(`"authorization":"Bearer two"`)
	l.nametag.Send("share", `{"event_type":"share"}`)
	l.cli.refuses(`"code":"intake_refused"`, "status", "--json")
	l.says(l.cli.run("connect"), "update authorization")
	l.sends("share", `{"event_type":"share"}`, "[{200 {}}]")
	l.says(l.cli.run("status"), "wrong_authorization")

	l.nametag.With(func(st *nametagtest.State) { st.Key = "renewed" })
	l.source(`"poll_requests":"100ms"`)
	l.nametag.Await(func(st *nametagtest.State) bool {
		return len(st.Calls) > 3 && strings.Join(st.Calls[len(st.Calls)-2:], " ") == "GET /api/envs GET /api/envs"
	})
	l.cli.refuses("source.poll_requests: the poll has failed", "status")

	sink := newSink(t)
	sink.Down.Store(true)
	l.call(http.MethodPatch, "/api/envs/live", `{"source":{"poll_requests":"0s"},"add_webhooks":[`+hookTo("siem", sink.URL, `"share"`, "")+`]}`)
	l.cli.run("status")
	l.sends("share", `{"event_type":"share"}`, "[{200 {}}]")
	eventually(t, "the webhook to fail", func() bool {
		return strings.Contains(string(l.call(http.MethodGet, "/api/envs/live/status", "")), "webhooks.siem is")
	})
	l.cli.refuses("backlog 1", "status")
}

func TestAFraudThatWasNeverSentStillDenies(t *testing.T) {
	t.Parallel()
	l := newLinked(t)
	l.source(`"poll_requests":"100ms"`)
	l.cli.run("connect")
	l.nametag.AwaitPoll()
	fraud := func(id, name string) nametagtest.Request {
		return nametagtest.Request{ID: id, Status: "rejected_fraud", Progress: "id_scanned", UpdatedAt: time.Now(), ExternalIDs: []string{name}}
	}
	listed := func(row nametagtest.Request) {
		l.nametag.With(func(st *nametagtest.State) { st.Requests = append(st.Requests, row) })
		l.nametag.AwaitPoll()
	}
	listed(fraud("never-sent", "ana"))
	l.sends("request", fraud("sent-first", "bo").Event(), "[{200 {}}]")
	listed(fraud("sent-first", "bo-listed"))
	listed(fraud("listed-first", "cy-listed"))
	l.sends("request", fraud("listed-first", "cy").Event(), "[{200 {}}]")

	for _, name := range []string{"ana", "bo", "bo-listed", "cy", "cy-listed"} {
		equal(t, name, l.decidedBy(name), "policy:recent_fraud")
	}
	equal(t, "somebody else", l.decidedBy("di"), "policy")

	// The last fraud's alert shows that the detections have read all before it.
	listed(fraud("last", "ed"))
	eventually(t, "the last alert", func() bool { return len(l.list("events", "type=alert&request=last")) > 0 })
	for _, id := range []string{"never-sent", "sent-first", "listed-first"} {
		equal(t, "alerts of "+id, len(l.list("events", "type=alert&request="+id)), 1)
	}
	equal(t, "polled states", len(l.list("events", "via=poll")), 4)

	l.call(http.MethodPost, "/api/envs/live/erasures", `{"request":"never-sent"}`)
	l.nametag.AwaitPoll()
	equal(t, "polled states after an erasure", len(l.list("events", "via=poll")), 4)
}

// It follows the steps of docs/nametag.md.
func TestBothCredentialsRotateUnderLoadWithNoRefusal(t *testing.T) {
	t.Parallel()
	l := newLinked(t)
	l.source(fmt.Sprintf(`"authorization":"Bearer first","secret":%q`, nametagtest.Secret))
	l.cli.run("connect")

	sending, stop := context.WithCancel(t.Context())
	var senders sync.WaitGroup
	defer senders.Wait()
	defer stop()
	var sent [6]atomic.Int64
	for i := range sent {
		senders.Go(func() {
			for ; sending.Err() == nil; sent[i].Add(1) {
				if replies := l.nametag.Send("share", `{"event_type":"share"}`); len(replies) != 1 || replies[0].Status != http.StatusOK {
					t.Errorf("got %v", replies)
				}
			}
		})
	}
	const renewed = "the refreshed secret"
	for _, step := range []func(){
		func() { l.cli.run("connect", "--rotate") },
		func() { l.says(l.cli.run("status"), "previous_authorization last used 2") },
		func() { l.source(`"previous_authorization":""`) },
		func() { l.source(`"signature_mode":"observe"`) },
		func() { l.nametag.With(func(st *nametagtest.State) { st.Secret = renewed }) },
		func() { l.source(fmt.Sprintf(`"secret":%q,"previous_secret":%q`, renewed, nametagtest.Secret)) },
		func() { l.says(l.cli.run("status"), "passing (observe)") },
		func() { l.source(`"signature_mode":"enforce"`) },
		func() { l.source(`"previous_secret":""`) },
	} {
		step()
		for i := range sent {
			before := sent[i].Load()
			eventually(t, "more webhooks", func() bool { return sent[i].Load() >= before+2 })
		}
	}
	stop()
	senders.Wait()
	l.nametag.With(func(st *nametagtest.State) {
		equal(t, "the old value is still registered", st.Webhooks[0].Authorization == "Bearer first", false)
		st.Secret = nametagtest.Secret
	})
	equal(t, "the status under the old secret", l.nametag.Send("share", `{"event_type":"share"}`)[0].Status, http.StatusUnauthorized)
}
