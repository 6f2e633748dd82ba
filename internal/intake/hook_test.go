package intake_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestHookAuthenticatesItsSource(t *testing.T) {
	t.Parallel()
	const signature, authorization = "X-Nametag-Signature", "Authorization"
	good, bad := hex.EncodeToString(sign(secret, share)), hex.EncodeToString(sign("another", share))
	bySecret := settings.Source{Secret: secret}
	byHeader := settings.Source{Authorization: "Bearer open"}
	byBoth := settings.Source{Secret: secret, Authorization: "Bearer open"}
	renamed := settings.Source{Secret: secret, SignatureHeader: "x-hub-signature-256"}

	g, taken := start(t), 0
	for _, tc := range []struct {
		name    string
		source  settings.Source
		headers []string
		reason  intake.Reason // none if it is taken
	}{
		{"hex", bySecret, []string{signature, good}, ""},
		{"hex with a prefix", bySecret, []string{signature, "sha256=" + good}, ""},
		{"base64", bySecret, []string{signature, base64.StdEncoding.EncodeToString(sign(secret, share))}, ""},
		{"another secret", bySecret, []string{signature, bad}, intake.ReasonSignature},
		{"half a signature", bySecret, []string{signature, good[:32]}, intake.ReasonSignature},
		{"no signature", bySecret, nil, intake.ReasonNoSignature},
		{"renamed header", renamed, []string{"X-Hub-Signature-256", good}, ""},
		{"default header after renaming", renamed, []string{signature, good}, intake.ReasonNoSignature},
		{"authorization", byHeader, []string{authorization, "Bearer open"}, ""},
		{"authorization in another case", byHeader, []string{authorization, "bearer open"}, intake.ReasonAuthorization},
		{"no authorization", byHeader, nil, intake.ReasonAuthorization},
		{"both", byBoth, []string{signature, good, authorization, "Bearer open"}, ""},
		{"both, only signed", byBoth, []string{signature, good}, intake.ReasonAuthorization},
		{"both, wrongly signed", byBoth, []string{signature, bad, authorization, "Bearer open"}, intake.ReasonSignature},
		{"no source", settings.Source{}, []string{signature, hex.EncodeToString(sign("", share))}, intake.ReasonNoSource},
	} {
		t.Run(tc.name, func(t *testing.T) {
			err := g.with(settings.Environment{Source: tc.source}).hook(request(share, tc.headers...))
			if tc.reason == "" {
				taken++
				if err != nil {
					t.Error(err)
				}
				return
			}
			wantRefusal(t, err, http.StatusUnauthorized, "")
			if got := g.Refusals("live")[0].Reason; got != tc.reason {
				t.Errorf("refused as %s, want %s", got, tc.reason)
			}
		})
	}
	g.stored(taken)
}

func TestHookVerifiesAndStoresTheReceivedBytes(t *testing.T) {
	t.Parallel()
	g := start(t)
	bodies := []string{
		"{ \"risk\": 4.0 }\n",
		`{"z":1,  "a":{"y":2,"b":3}}`,
		`{"n":8123456789012345677,"a":3e-7,"b":-0.0,"c":2.50,"s":"é<\/"}`,
	}
	for _, body := range bodies {
		g.mustHook(signed(body))
	}
	for i, ev := range g.stored(len(bodies)) {
		if string(ev.Body) != bodies[i] || ev.Via != event.ViaHooks {
			t.Errorf("stored %q via %s, want %q via hooks", ev.Body, ev.Via, bodies[i])
		}
	}
}

func TestHookTakesGzipSignedBeforeOrAfterCompression(t *testing.T) {
	t.Parallel()
	g, wire := start(t), compress(t, share)
	for _, covered := range []string{share, wire} {
		g.mustHook(request(wire, "Content-Encoding", "gzip", "X-Nametag-Signature", hex.EncodeToString(sign(secret, covered))))
	}
	for _, ev := range g.stored(2) {
		if string(ev.Body) != share {
			t.Errorf("stored %q", ev.Body)
		}
	}
}

func TestHookSettlesTheType(t *testing.T) {
	t.Parallel()
	g := start(t)
	cases := [][2]string{
		{share, "share"},
		{`{"event_type":"revoke"}`, "reject"},
		{`{"event_type":"badge_printed"}`, "badge_printed"},
		{`{"hello":"world"}`, "unknown"},
		{`{"events":[{"id":"a1"}]}`, "audit"},
		{`{"event_type":"alert","via":"lanyard"}`, "alert"},
	}
	for _, tc := range cases {
		g.mustHook(signed(tc[0]))
	}
	for i, ev := range g.stored(len(cases)) {
		if ev.Type != cases[i][1] || ev.Via != event.ViaHooks {
			t.Errorf("%s is stored as %s via %s", cases[i][0], ev.Type, ev.Via)
		}
	}
}

func TestCopiesAreStoredOnceAlsoAfterARestart(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	g := startOn(t, storetest.OpenAt(t, cfg), 0).with(settings.Environment{Source: settings.Source{Secret: secret}})
	atOnce(20, func(int) { g.mustHook(signed(share, "X-Nametag-ID", "d1")) })
	g.stored(1)
	events, repeats := g.metrics.Events.WithLabelValues("live", "share", "hooks"), g.metrics.Repeats.WithLabelValues("live")
	if e, r := testutil.ToFloat64(events), testutil.ToFloat64(repeats); e != 1 || r != 19 {
		t.Errorf("counted %v events and %v repeats, want 1 and 19", e, r)
	}

	if err := g.store.Close(); err != nil {
		t.Fatal(err)
	}
	g = startOn(t, storetest.OpenAt(t, cfg), 0)
	g.mustHook(signed(share, "X-Nametag-ID", "d1"))
	g.stored(1)
}

func TestARepeatNeedsBothItsIDAndItsBody(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.mustHook(signed(share, "X-Nametag-ID", "d1"))
	g.mustHook(signed(share, "X-Nametag-ID", "d2"))
	g.mustHook(signed(share+" ", "X-Nametag-ID", "d1"))
	g.mustHook(signed(share))
	g.mustHook(signed(share))
	g.stored(5)
}

func TestAuditRecordsBecomeEventsAndAreStoredOnce(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.mustHook(signed(`{"events":[{"id":"a1"}, {"id":"a2"}, {"id":"a1"}]}`, "X-Nametag-ID", "d1"))
	ids := g.mustPublish(request(`{"events":[{"id":"a2"},{"id":"a3"}]}`))
	g.mustHook(signed(`{"events":[]}`))
	// Records without an id are told apart by their place in the delivery.
	for range 2 {
		g.mustHook(signed(`{"events":[{"n":1},{"n":1}]}`, "X-Nametag-ID", "d2"))
	}
	events := g.stored(5)
	for i, record := range []string{`{"id":"a1"}`, `{"id":"a2"}`, `{"id":"a3"}`, `{"n":1}`, `{"n":1}`} {
		if want := `{"events":[` + record + `]}`; string(events[i].Body) != want {
			t.Errorf("event %d is %s, want %s", i, events[i].Body, want)
		}
	}
	if len(ids) != 2 || ids[0] != events[1].ID || ids[1] != events[2].ID {
		t.Errorf("Publish returned %v, want the ids of a2 and a3", ids)
	}
}

func TestQuestionsGoToTheDecider(t *testing.T) {
	t.Parallel()
	g := start(t)
	for _, id := range []string{"d1", "d1", "d2", ""} {
		if decision, err := g.Hook(t.Context(), signed(question, "X-Nametag-ID", id)); err != nil || decision == nil {
			t.Fatalf("Hook = %v, %v; want a decision", decision, err)
		}
	}
	q := g.asked.all
	if q[0].Repeat.IsZero() || q[0].Repeat != q[1].Repeat || q[0].Repeat == q[2].Repeat || !q[3].Repeat.IsZero() {
		t.Errorf("the repeat terms do not follow the ids: %v", q)
	}
	wantRefusal(t, g.hook(request(question)), http.StatusUnauthorized, "signature")
	_, err := g.Recover(t.Context(), request(share))
	wantRefusal(t, err, http.StatusBadRequest, "/api/envs/live/events")
	if len(g.asked.all) != 4 {
		t.Error("a refused request was decided")
	}
	g.stored(0)
}

func TestRefusalsAreCountedAndLoggedWithoutSecrets(t *testing.T) {
	t.Parallel()
	g := start(t)
	const body = `{"event_type":"share","email":"marker@example.com"}`
	for range 30 {
		err := g.hook(request(body, "X-Nametag-Signature", hex.EncodeToString(sign("another", body))))
		wantRefusal(t, err, http.StatusUnauthorized, "source.secret")
	}
	stray := signed(body)
	stray.Env = "marker-environment"
	wantRefusal(t, g.hook(stray), http.StatusNotFound, "environment")

	if n := testutil.ToFloat64(g.metrics.Refusals.WithLabelValues("live", "wrong_signature")); n != 30 {
		t.Errorf("counted %v refusals, want 30", n)
	}
	refusals := g.Refusals("live")
	if len(refusals) != 1 || refusals[0].Count != 30 || refusals[0].Remote != "192.0.2.1" || refusals[0].Route != intake.RouteHooks {
		t.Errorf("Refusals = %+v", refusals)
	}
	log := g.log.String()
	if n := strings.Count(log, "wrong_signature"); n < 1 || n > 5 || !strings.Contains(log, "192.0.2.1") {
		t.Errorf("want a few lines with the source and the reason, got:\n%s", log)
	}
	for _, private := range []string{"marker", secret, hex.EncodeToString(sign(secret, body))} {
		if strings.Contains(log+fmt.Sprint(refusals), private) {
			t.Errorf("%q was logged or kept", private)
		}
	}
	g.stored(0)
}

func TestOnlyTheLatestRefusalsAreKept(t *testing.T) {
	t.Parallel()
	g := start(t)
	for i := range 200 {
		req := request(share)
		req.Remote = fmt.Sprintf("192.0.2.%d:1", i)
		wantRefusal(t, g.hook(req), http.StatusUnauthorized, "X-Nametag-Signature")
	}
	if refusals := g.Refusals("live"); len(refusals) != 50 || refusals[0].Remote != "192.0.2.199" {
		t.Errorf("kept %d refusals, the first from %s", len(refusals), refusals[0].Remote)
	}
}

func TestANodeTakesTheSecretThatAnotherJustSaved(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	saving, taking := startOn(t, storetest.OpenAt(t, cfg), 0), startOn(t, storetest.OpenAt(t, cfg), 0)
	for i := range 10 {
		fresh := fmt.Sprint("secret-", i)
		saving.with(settings.Environment{Source: settings.Source{Secret: fresh}})
		taking.mustHook(request(share, "X-Nametag-Signature", hex.EncodeToString(sign(fresh, share))))
	}
	taking.stored(10)
}
