package console_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// newNametag returns a mock that has one request of an hour ago.
func newNametag(t *testing.T) *nametagtest.Server {
	nametag := nametagtest.New(t)
	nametag.With(func(st *nametagtest.State) {
		st.Requests = []nametagtest.Request{{ID: "past", Status: "pending", UpdatedAt: time.Now().Add(-time.Hour)}}
	})
	return nametag
}

func TestConnectingFromTheConsole(t *testing.T) {
	t.Parallel()
	s, nametag := newSite(t), newNametag(t)
	v := s.owner()
	setup := func() *page { return v.get(live + "/setup") }
	setup().press("Register the webhooks", "source.api_url", nametag.URL, "source.api_key", "wrong").want(http.StatusBadGateway, "source.api_key has expired")
	preview := setup().press("Preview the changes", "source.api_url", nametag.URL, "source.api_key", nametagtest.Key).says("nothing has changed yet", "Logging: add, on")
	equal(t, "the key after a preview", s.stored().Source.APIKey, "")
	preview.press("Register the webhooks").says("Connected.", "Recovery: add, off")
	setup().press("Register the webhooks", "enable_recovery", "on").press("Switch it on").says("Logging: keep", "Recovery: update (enabled), on")

	setup().press("Save the secret", "source.secret", nametagtest.Secret).says("only observed")
	setup().press("Enforce signatures").says("every recovery is refused")
	equal(t, "a webhook's status", nametag.Send("share", share("ines"))[0].Status, http.StatusOK)
	setup().says("Events are arriving", "Passing").follow("Check Nametag’s deliveries").says("1 recent delivery", "HMAC-SHA256 of body")
	setup().press("Enforce signatures").says("is refused")
	equal(t, "the mode", s.stored().Source.SignatureMode, settings.EnforceSignatures)

	setup().press("Import from Nametag", "period", "3 months").refused("period", "3 months", "duration")
	setup().press("Import from Nametag").says("Imported 1 event;", "That was all")
}

func TestReplacingAValueLocksNobodyOutAndRefusalsShow(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit(func(env *settings.Environment) { env.Source.Authorization = "Bearer first" })
	v := s.owner()
	equal(t, "the first value", s.call("/hooks/live", "Bearer first", share("ines")), http.StatusOK)
	for range 2 {
		v.get(live + "/setup").press("Replace the value")
		equal(t, "the value that Nametag still has", s.call("/hooks/live", "Bearer first", share("ines")), http.StatusOK)
	}
	v.get(live+"/setup").says("Events are arriving", "Previous authorization").press("Stop accepting").says("will be refused").press("Stop anyway")
	equal(t, "the dropped value", s.call("/hooks/live", "Bearer first", share("ines")), http.StatusUnauthorized)
	v.get(live + "/setup").says("Requests are being refused").lacks("Events are arriving")
	equal(t, "the new value", s.call("/hooks/live", s.stored().Source.Authorization, share("ines")), http.StatusOK)
	v.get(live + "/setup").says("Events are arriving")
}
