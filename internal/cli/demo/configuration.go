package demo

import (
	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// configuration returns the demo's environment, as a file for Apply.
func configuration(from *source, receivers string) ([]byte, error) {
	env := settings.Environment{
		ID: admin.LiveID, Name: "Demo",
		Source: settings.Source{Secret: from.secret, Authorization: from.authorization},
		Rules:  synth.Rules(),
		Webhooks: []settings.Webhook{
			{ID: "splunk", URL: receivers + splunkPath, AuthorizationHeader: "Splunk demo", Events: []string{settings.AllEvents}, Enabled: true},
			{ID: "slack", URL: receivers + slackPath, Format: "slack", Events: []string{event.TypeAlert}, Enabled: true},
			{ID: "archive", URL: receivers + archivePath, Privacy: settings.Minimal, Events: []string{event.TypeShare, event.TypeReject}, Enabled: true},
			{ID: "hr-check", URL: receivers + recoverPath, Events: []string{event.TypeRecover}, Enabled: true},
			{ID: "test-receiver", URL: egress.ReceiverURL, Events: []string{event.TypeRequest}},
		},
		Policy: settings.Policy{
			Rules: []settings.PolicyRule{
				{
					Name: "recent_fraud", DenyIf: `alerts("fraud_rejection", duration("24h")) > 0`, Approvals: 1,
					Message: map[string]string{
						"en": "We cannot recover this account online. Please call the help desk.",
						"de": "Dieses Konto lässt sich nicht online wiederherstellen. Bitte rufen Sie den Helpdesk an.",
					},
				},
				{
					Name: "mfa_reset_in_person", DenyIf: `event.action == "mfa-reset"`, Mode: settings.Shadow,
					Message: map[string]string{"en": "Please visit the help desk to reset your second factor."},
				},
			},
		},
	}
	env.FillDefaults()
	env.Signing = settings.Signing{} // not part of a file
	return json.Marshal(admin.File{Environments: []admin.FileEnvironment{{Environment: env}}})
}
