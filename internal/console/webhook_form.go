package console

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var eventOptions = []option{
	{event.TypeShare, "A user shares data", "share"},
	{event.TypeReject, "A user revokes what they shared", "reject"},
	{event.TypeRequest, "A request reaches a new stage", "request"},
	{event.TypeAudit, "An administrator makes a change", "audit"},
	{event.TypePicture, "A user’s picture changes", "picture"},
	{event.TypeDirectoryError, "A directory reports an error", "directory_provider_err"},
	{event.TypeAlert, "Lanyard raises an alert", "alert"},
	{event.TypeDecision, "Lanyard decides a recovery", "decision"},
	{settings.AllEvents, "All of these", "Also types that do not exist yet"},
}

var privacyOptions = []option{
	{string(settings.Minimal), "Minimal", "Types, ids, times and outcomes."},
	{string(settings.Pseudonymous), "Pseudonymous", "Also IP addresses and devices. Identifiers become tokens."},
	{string(settings.Full), "Full", "All but credentials, with names and birth dates."},
}

// formatLabels holds the names that are more than a format's own, capitalised.
var formatLabels = map[string]string{
	settings.FormatAuto: "By the URL", format.JSON: "JSON", "crowdstrike": "CrowdStrike",
	"sentinel": "Microsoft Sentinel", "otlp": "OpenTelemetry",
}

func formatLabel(name string) string { return cmp.Or(formatLabels[name], capital(name)) }

func resolveFormat(name, rawURL string) string {
	if name == "" || name == settings.FormatAuto {
		return format.Detect(rawURL)
	}
	return name
}

// formatHint says what a webhook with this format and URL would be sent.
func formatHint(name, rawURL string) string {
	switch resolved := resolveFormat(name, rawURL); {
	case rawURL == "":
		return ""
	case rawURL == egress.ReceiverURL:
		return "Format: JSON, to the built-in test receiver. Nothing leaves Lanyard."
	case resolved == name:
		return "Format: " + formatLabel(name) + ", as chosen under More settings."
	case resolved == format.JSON:
		return "Format: JSON, one event a request."
	default:
		return "Format: " + formatLabel(resolved) + ", recognised from the URL."
	}
}

func (c *Console) hintFormat(v *visit) error {
	v.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprint(v.w, formatHint(v.posted("format"), v.posted("url")))
	return nil
}

// webhookPanel is the form that adds or edits a webhook.
type webhookPanel struct {
	Form                      *form
	New                       bool
	FormatHint, Receiver      string
	Events, Profiles, Formats []option
}

func newWebhookPanel(f *form) webhookPanel {
	panel := webhookPanel{
		Form: f, FormatHint: formatHint(f.text("format"), f.text("url")), Receiver: egress.ReceiverURL,
		Events: eventOptions, Profiles: privacyOptions,
	}
	for _, name := range format.Names() {
		panel.Formats = append(panel.Formats, option{Value: name, Label: formatLabel(name)})
	}
	return panel
}

// noRetries is how the form spells an empty schedule, since an empty input
// stands for the default.
const noRetries = "none"

func webhookValues(hook settings.Webhook) url.Values {
	values := url.Values{}
	for name, text := range textSettings(&hook) {
		values.Set(name, *text)
	}
	for _, name := range hook.Events {
		values.Add("events", event.CanonicalType(name))
	}
	var waits []string
	for _, wait := range hook.RetrySchedule {
		waits = append(waits, wait.String())
	}
	if hook.RetrySchedule != nil && waits == nil {
		waits = []string{noRetries}
	}
	values.Add("events", "")
	values.Set("enabled", onText(hook.Enabled))
	values.Set("privacy", string(hook.Privacy))
	values.Set("headers", pairsText(hook.Headers))
	values.Set("fields", pairsText(hook.Fields))
	values.Set("regions", strings.Join(hook.Regions, ", "))
	values.Set("enrich", onText(hook.Enrich))
	values.Set("options.ack", onText(hook.Options.Ack))
	values.Set("retry_schedule", strings.Join(waits, ", "))
	values.Set("timeout", durationText(hook.Timeout))
	values.Set("rate_limit", numberText(hook.RateLimit))
	values.Set("ordered", onText(hook.Ordered))
	return values
}

// textSettings names the settings that an input holds just as they are.
func textSettings(hook *settings.Webhook) map[string]*string {
	options := &hook.Options
	return map[string]*string{
		"url": &hook.URL, "authorization_header": &hook.AuthorizationHeader,
		"format": &hook.Format, "schema": &hook.Schema, "filter": &hook.Filter,
		"options.index": &options.Index, "options.source": &options.Source, "options.sourcetype": &options.Sourcetype,
		"options.token_url": &options.TokenURL, "options.client_id": &options.ClientID, "options.client_secret": &options.ClientSecret,
		"options.ca_cert": &options.CACert, "options.client_cert": &options.ClientCert, "options.client_key": &options.ClientKey,
	}
}

func readWebhook(f *form, id string) (settings.Webhook, error) {
	in := f.reader()
	hook := settings.Webhook{
		ID: id, Enabled: in.on("enabled"), Events: in.ticked("events"),
		Headers: in.pairs("headers", "X-Team: security"), Options: settings.Options{Ack: in.on("options.ack")},
		Privacy: settings.Profile(in.text("privacy")), Fields: map[string]settings.FieldAction{},
		Regions: in.list("regions"), Enrich: in.on("enrich"),
		Timeout: in.duration("timeout"), RateLimit: in.decimal("rate_limit"), Ordered: in.on("ordered"),
	}
	for name, text := range textSettings(&hook) {
		*text = in.text(name)
	}
	for path, action := range in.pairs("fields", "request.label: keep") {
		hook.Fields[path] = settings.FieldAction(action)
	}
	if waits := in.list("retry_schedule"); slices.Equal(waits, []string{noRetries}) {
		hook.RetrySchedule = []settings.Duration{}
	} else {
		for _, wait := range waits {
			hook.RetrySchedule = append(hook.RetrySchedule, in.parseDuration("retry_schedule", wait))
		}
	}
	return hook, in.err
}
