//go:build unix

package e2e

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestTheFiveWebhooksGoThrough(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.Config(t)).serve()
	secret := member(g.call(http.MethodPost, "/api/envs/live/refresh-webhook-secret", ""), "webhook_shared_secret")
	verifier := must(standardwebhooks.NewWebhook(secret))
	arrived := make(chan []byte, 100)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := must(io.ReadAll(r.Body))
		if err := verifier.Verify(body, r.Header); err != nil {
			t.Errorf("%v: %s", err, body)
		}
		if r.URL.Path == "/recover" {
			w.Write([]byte(`{"deny_user_message":"Please call us."}`))
		}
		if !bytes.Contains(body, []byte(`"origin":"lanyard"`)) {
			arrived <- body
		}
	}))
	defer receiver.Close()
	g.connect(
		hookTo("log", receiver.URL, `"share","reject","request","audit"`, `,"privacy":"full"`),
		hookTo("policy", receiver.URL+"/recover", `"recover"`, ""))

	for name, wantReply := range map[string]string{
		"share": "{}", "reject": "{}", "request": "{}", "audit": "{}", "recover": `{"deny_user_message":"Please call us."}`,
	} {
		sent := example("events/" + name + ".json")
		equal(t, "the reply to "+name, g.post(sent), wantReply)
		select {
		case got := <-arrived:
			// An audit record's credentials are masked.
			if !bytes.Equal(got, sent) && (name != "audit" || !bytes.Contains(got, []byte(`"events"`))) {
				t.Errorf("%s arrived as %s", name, got)
			}
		case <-time.After(patience):
			t.Fatal(name + " never arrived")
		}
	}
	g.stop()
}
