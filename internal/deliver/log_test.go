package deliver_test

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func eventIDs(deliveries []history.Delivery) (ids []string) {
	for _, d := range deliveries {
		ids = append(ids, d.EventID)
	}
	return ids
}

// echo refuses a request and quotes all of it.
func echo(w http.ResponseWriter, r received) {
	head, _ := httputil.DumpRequest(r.Request, false)
	w.Header().Set("X-Seen", r.Header.Get("Authorization"))
	w.Header().Set("Set-Cookie", "session=s3cr3tcookie")
	w.WriteHeader(http.StatusBadRequest)
	fmt.Fprintf(w, "%s%s\xff", head, r.Text)
}

func TestTheLogShowsWhatWasSent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, func(w http.ResponseWriter, _ received) {
		w.Header().Set("X-Trace", "t1")
		fmt.Fprint(w, "thanks")
	})
	hook := webhook("w", sink.URL+"/services/collector")
	hook.AuthorizationHeader, hook.Options.Index = "Splunk abc", "main"
	g := newGateway(t, hook)
	id := g.publish(`{"event_type":"share","pad":"` + strings.Repeat("x", 2000) + `"}`)[0]
	before := g.await("w", id, history.StateDelivered)

	// Neither an edit nor the webhook's removal changes the past.
	g.editEnv(func(env *settings.Environment) {
		env.Signing.Secret = settings.NewSecret()
		env.Webhooks[0].URL, env.Webhooks[0].Privacy = sink.URL, settings.Minimal
	})
	g.editEnv(func(env *settings.Environment) { env.Webhooks = nil })
	g.restart()
	d, err := g.History().Get(t.Context(), envID, before.ID, adminView)
	g.must(err)
	before.Removed = true
	equal(t, "delivery", d, before)

	r := sink.requests()[0]
	equal(t, "fields", []any{d.Status, d.URL, d.Body, d.Exact, d.Format, d.EventType}, []any{200, hook.URL, r.Text, true, "splunk", "share"})
	equal(t, "encoding", r.Header.Get("Content-Encoding"), "gzip")
	shown := http.Header{"Content-Length": r.Header["Content-Length"]}
	for _, h := range d.RequestHeader {
		shown.Add(h.Name, h.Value)
	}
	r.Header.Set("Authorization", settings.Masked)
	equal(t, "request header", shown, r.Header)
	equal(t, "reply", d.Attempts[0].Body, "thanks")
	equal(t, "reply header", slices.Contains(d.Attempts[0].Header, history.Header{Name: "X-Trace", Value: "t1"}), true)
}

func TestReadersSeeWhatTheirRoleAllows(t *testing.T) {
	t.Parallel()
	sink := newMock(t, echo)
	full, kept := webhook("full", sink.URL), webhook("kept", sink.URL)
	kept.Privacy, kept.Fields = settings.Minimal, map[string]settings.FieldAction{"request.subject_text": settings.Keep}
	full.RetrySchedule, kept.RetrySchedule = waits(0, 0), waits(0, 0)
	g := newGateway(t, full, kept)
	id := g.publish(personalEvent)[0]

	for _, hook := range []string{"full", "kept"} {
		d := g.await(hook, id, history.StateFailed)
		contains(t, "an admin's body", d.Body, personalName)
		contains(t, "an admin's reply", d.Attempts[0].Body, personalName)
		equal(t, "personal, exact", []bool{d.Personal, d.Exact}, []bool{true, true})

		d, err := g.History().Get(t.Context(), envID, d.ID, userView)
		g.must(err)
		lacks(t, "a user's view", fmt.Sprint(d), personalName)
		equal(t, "personal, exact, status", []any{d.Personal, d.Exact, d.Attempts[0].Status}, []any{false, false, 400})
	}
	lacks(t, "Lanyard's log", g.logs.String(), personalName)
}

func TestNoCredentialIsShown(t *testing.T) {
	t.Parallel()
	const marker = "s3cr3t"
	dropped := newMock(t, func(http.ResponseWriter, received) { panic(http.ErrAbortHandler) })
	var hooks []settings.Webhook
	for id, url := range map[string]string{"echo": newMock(t, echo).URL, "dropped": dropped.URL} {
		hook := webhook(id, url+"/in/"+marker+"9Xq2Lm8Rw4Zt7Kp1?token="+marker+"%2Bquery")
		hook.AuthorizationHeader, hook.Headers = "Bearer "+marker+"token", map[string]string{"X-Key": marker + "key"}
		hooks = append(hooks, hook)
	}
	g := newGateway(t, hooks...)
	g.publish(numbered(4)...)

	health := fmt.Sprint(g.awaitHealth("echo", deliver.Failing), g.awaitHealth("dropped", deliver.Failing))
	tested, err := g.Test(t.Context(), envID, "echo")
	g.must(err)
	previewed, err := g.Preview(t.Context(), g.env(), g.env().Webhook("echo"), []byte(`{}`))
	g.must(err)
	gathered, err := g.metrics.Registry.Gather()
	g.must(err)
	deliveries := fmt.Sprint(g.list(history.Query{}))
	contains(t, "deliveries", deliveries, "X-Key: "+settings.Masked)
	for what, text := range map[string]string{
		"deliveries": deliveries, "health": health, "log": g.logs.String(),
		"test": fmt.Sprint(tested), "preview": fmt.Sprint(previewed), "metrics": fmt.Sprint(gathered),
	} {
		lacks(t, what, text, marker)
	}
}

func TestPagesCoverTheLogOnce(t *testing.T) {
	t.Parallel()
	a, b := webhook("a", newMock(t, accept).URL), webhook("b", newMock(t, answer(http.StatusBadRequest, "")).URL)
	b.RetrySchedule, b.Filter = waits(0, 0), "event.n < 2 || event.n > 25"
	g := newGateway(t, a, b)
	bodies := numbered(30)
	ids := g.publish(bodies[:20]...)
	g.drain("a")
	g.drain("b")
	g.stop()
	ids = append(ids, g.publish(bodies[20:]...)...)

	var all []string
	for n, id := range slices.Backward(ids) {
		if n < 2 {
			all = append(all, id+"/b/failed")
		} else if n > 25 {
			all = append(all, id+"/b/pending")
		}
		all = append(all, id+"/a/"+map[bool]string{true: "delivered", false: "pending"}[n < 20])
	}
	for text, q := range map[string]history.Query{
		"": {}, "/b/": {Webhook: "b"}, "nobody": {Webhook: "nobody"},
		ids[1]: {Event: ids[1]}, ids[27]: {Event: ids[27]}, "nothing": {Event: "nothing"},
		"pending": {State: "pending"}, "delivered": {State: "delivered"}, "failed": {State: "failed"},
	} {
		want := slices.DeleteFunc(slices.Clone(all), func(line string) bool { return !strings.Contains(line, text) })
		for _, q.Count = range []int{1, 2, 7, 1000} {
			got := []string{}
			for _, d := range g.list(q) {
				got = append(got, d.EventID+"/"+d.WebhookID+"/"+d.State)
			}
			equal(t, fmt.Sprintf("%+v", q), got, want)
		}
	}
}

func TestAPageSearchesOnlySoFar(t *testing.T) {
	t.Parallel()
	hook := webhook("w", egress.ReceiverURL)
	hook.Filter = "event.n == 0"
	g := openGateway(t, storetest.Config(t))
	g.create(hook)
	ids := g.publish(numbered(history.MaxSearched + 1)...)

	page, err := g.History().List(t.Context(), envID, history.Query{}, userView)
	g.must(err)
	equal(t, "first page", page.Deliveries, []history.Delivery{})
	equal(t, "the rest", eventIDs(g.list(history.Query{Cursor: page.Cursor})), ids[:1])
	equal(t, "has a cursor", page.Cursor != "", true)
}

func TestWhatWaitedForARemovedWebhookHasFailed(t *testing.T) {
	t.Parallel()
	hook := webhook("w", newMock(t, broken).URL)
	hook.RetrySchedule = waits(1, time.Hour)
	g := newGateway(t, hook)
	d := g.awaitAttempts("w", g.publish(`{}`)[0], 1)
	g.editEnv(func(env *settings.Environment) { env.Webhooks = nil })

	equal(t, "pending", len(g.list(history.Query{State: history.StatePending})), 0)
	equal(t, "failed", eventIDs(g.list(history.Query{State: history.StateFailed})), []string{d.EventID})
	refused(t, g.Retry(t.Context(), envID, d.ID, nil), http.StatusConflict, "removed")
}

func TestBadQuestionsAreRefused(t *testing.T) {
	t.Parallel()
	g := newGateway(t, webhook("w", newMock(t, accept).URL))
	d := g.await("w", g.publish(`{}`)[0], history.StateDelivered)
	for field, q := range map[string]history.Query{"cursor": {Cursor: "5-1x"}, "state": {State: "lost"}, "count": {Count: -1}} {
		_, err := g.History().List(t.Context(), envID, q, userView)
		refused(t, err, http.StatusBadRequest, field)
	}
	for _, id := range []string{"", "-", d.EventID, d.ID + "0", "0" + d.ID} {
		_, err := g.History().Get(t.Context(), envID, id, userView)
		refused(t, err, http.StatusNotFound, "no such delivery")
	}
	storetest.Environment(t, g.store, &settings.Environment{ID: "other"})
	_, err := g.History().Get(t.Context(), "other", d.ID, userView)
	refused(t, err, http.StatusNotFound, "no such delivery")
	_, err = g.History().List(t.Context(), "missing", history.Query{}, userView)
	refused(t, err, http.StatusNotFound, "no such environment")
}
