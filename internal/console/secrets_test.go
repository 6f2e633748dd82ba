package console_test

import (
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/settingstest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// The secrets are found by their tags, so a new one needs no change here.
func TestNoPageShowsASecret(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s := newSite(t)
	var secrets settingstest.Secrets
	s.edit(func(env *settings.Environment) {
		env.Webhooks = settingstest.Webhooks("revoke")
		secrets = settingstest.FillSecrets(t, env, echo(t, http.StatusOK, "taken"))
	})
	secrets["the Shared Secret"] = s.stored().Signing.Secret
	s.publish(revoke("ines"))
	s.call("/hooks/live", "wrong", "{}")
	s.await("the delivery", func() bool { return len(s.deliveries(admin.DeliveryQuery{State: "delivered"})) == 1 })

	check := func(p *page) { secrets.Check(t, p.url.String(), p.source) }
	v := s.owner()
	v.crawl(check, live)
	check(v.get(live + "/webhooks/siem").says(settings.Masked).press("Send a test"))
}
