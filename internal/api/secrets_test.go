package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/settingstest"
)

// The secrets are found by their tags, so a new one needs no change here.
func TestNoRouteDifferenceOrRecordShowsASecret(t *testing.T) {
	t.Parallel()
	owner, receiver := start(t), newDestination(t, http.StatusOK)
	secrets := settingstest.Secrets{}
	// The first round adds the webhook and an environment; the second changes all.
	for _, round := range []string{"first ", "second "} {
		var file admin.File
		for _, id := range []string{"live", "new"} {
			file.Environments = append(file.Environments, admin.FileEnvironment{
				Environment: settings.Environment{ID: id, EraseOn: []string{}, Webhooks: settingstest.Webhooks("share")},
			})
		}
		for path, secret := range settingstest.FillSecrets(t, &file, receiver.url) {
			secrets[round+path] = secret
		}
		body, err := json.Marshal(file, json.OmitZeroStructFields(true))
		if err != nil {
			t.Fatal(err)
		}
		for _, request := range []string{"POST /api/apply?dry_run", "POST /api/apply"} {
			secrets.Check(t, request, owner.call(request, string(body)).is(http.StatusOK).has("webhooks.sentinel").body)
		}
	}
	if secrets["first environments[0].webhooks[1].options.client_secret"] == "" {
		t.Fatalf("the search for secrets missed one: %v", secrets)
	}
	owner.publish(share("s", "r"))
	delivery := owner.deliveries(history.StateDelivered, 1)[0]

	for _, path := range []string{"/api/audit?count=1000", live + "/events?privacy=full&count=1000", live + "/deliveries/" + delivery.ID + "?privacy=full"} {
		secrets.Check(t, path, owner.get(path).has(settings.Masked).body)
	}
	for _, r := range routes {
		// Showing the Shared Secret is this route's job, and is audited.
		if !strings.HasSuffix(r.request, "/webhook-secret") {
			secrets.Check(t, r.request, owner.call(fill(r.request, "live"), r.body).body)
		}
	}
	secrets.Check(t, "the trail", owner.get("/api/audit?count=1000").body)
}
