package console

import (
	"cmp"
	"fmt"
	"maps"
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
	"sentinel": "Microsoft Sentinel", "otlp": "OpenTelemetry", format.PagerDuty: "PagerDuty", "teams": "Microsoft Teams", "s3": "S3 archive",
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
	case resolved == format.JSON && name != resolved && format.Suggest(rawURL) != "":
		return "Format: JSON, which this service will not understand. Choose " + formatLabel(format.Suggest(rawURL)) + " under More settings."
	case resolved == name:
		return "Format: " + formatLabel(name) + ", as chosen under More settings."
	case resolved == format.JSON:
		return "Format: JSON, one event a request."
	default:
		return "Format: " + formatLabel(resolved) + ", recognised from the URL."
	}
}

// hintFormat answers the script, and changes nothing.
func (c *Console) hintFormat(v *visit) error {
	if err := c.resumeSession(v); err != nil {
		return err
	}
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
	// Headers names the further headers that are stored.
	Headers []string
}

// newWebhookPanel shows a webhook's settings, and over them what was typed into f.
func (c *Console) newWebhookPanel(v *visit, f *form, hook settings.Webhook) webhookPanel {
	f.show(c.bindWebhook(v, &hook))
	panel := webhookPanel{
		Form: f, New: hook.ID == "", FormatHint: formatHint(f.text("format"), cmp.Or(f.text("url"), hook.URL)), Receiver: egress.ReceiverURL,
		Events: eventOptions, Profiles: privacyOptions, Headers: slices.Sorted(maps.Keys(hook.Headers)),
	}
	for _, name := range format.Names() {
		panel.Formats = append(panel.Formats, option{Value: name, Label: formatLabel(name)})
	}
	return panel
}

func webhookBindings(hook *settings.Webhook) bindings {
	options := &hook.Options
	b := bindings{
		"enabled":              bindSwitch(&hook.Enabled),
		"paused":               bindSwitch(&hook.Paused),
		"url":                  bindURL(&hook.URL),
		"authorization_header": bindSecret(&hook.AuthorizationHeader),
		"events":               bindEvents(&hook.Events),
		"privacy":              bindText(&hook.Privacy),
		"format":               bindText(&hook.Format),
		"schema":               bindText(&hook.Schema),
		"regions":              bindList(&hook.Regions),
		"outside_regions":      bindChoice(&hook.OutsideRegions, string(settings.Minimal)),
		"body":                 bindText(&hook.Body),
		"filter":               bindText(&hook.Filter),
		"fields":               bind(&hook.Fields, pairsText, readOverrides),
		"enrich":               bindSwitch(&hook.Enrich),
		"ordered":              bindSwitch(&hook.Ordered),
		"retry_schedule":       bind(&hook.RetrySchedule, scheduleText, readSchedule),
		"timeout":              bindDuration(&hook.Timeout),
		"rate_limit":           bindDecimal(&hook.RateLimit),

		"options.index":         bindText(&options.Index),
		"options.source":        bindText(&options.Source),
		"options.sourcetype":    bindText(&options.Sourcetype),
		"options.ack":           bindSwitch(&options.Ack),
		"options.time":          bindChoice(&options.Time, settings.TimeReceived),
		"options.token_url":     bindURL(&options.TokenURL),
		"options.client_id":     bindText(&options.ClientID),
		"options.client_secret": bindSecret(&options.ClientSecret),
		"options.ca_cert":       bindText(&options.CACert),
		"options.client_cert":   bindText(&options.ClientCert),
		"options.client_key":    bindSecret(&options.ClientKey),

		"options.routing_key":       bindSecret(&options.RoutingKey),
		"options.endpoint":          bindURL(&options.Endpoint),
		"options.region":            bindText(&options.Region),
		"options.access_key_id":     bindText(&options.AccessKeyID),
		"options.secret_access_key": bindSecret(&options.SecretAccessKey),
		"options.flush":             bindDuration(&options.Flush),
	}
	bindHeaders(b, hook)
	return b
}

func (c *Console) bindWebhook(v *visit, hook *settings.Webhook) bindings {
	stored := cmp.Or(c.unmasked(v).Webhook(hook.ID), &settings.Webhook{})
	return c.watchSecrets(webhookBindings(hook), webhookBindings(stored))
}

// bindChoice shows a setting that names its default like one that is left out.
func bindChoice(setting *string, byDefault string) binding {
	b := bindText(setting)
	if *setting == byDefault {
		b.value = []string{""}
	}
	return b
}

// bindEvents ticks each type under its usual name, whichever it was stored by.
func bindEvents(events *[]string) binding {
	b := bindTicks(events)
	b.value = nil
	for _, name := range *events {
		b.value = append(b.value, event.CanonicalType(name))
	}
	b.value = slices.Compact(slices.Sorted(slices.Values(b.value)))
	return b
}

// bindHeaders makes each stored header a secret of its own. The input "headers"
// only adds more.
func bindHeaders(b bindings, hook *settings.Webhook) {
	for header, value := range hook.Headers {
		b["headers."+header] = binding{value: []string{value}, secret: true, set: func(in *reader, name string) {
			if hook.Headers[header] = in.secret(name); hook.Headers[header] == "" {
				delete(hook.Headers, header)
			}
		}}
	}
	b["headers"] = binding{value: []string{""}, set: func(in *reader, name string) {
		added := in.pairs(name, "X-Team: security")
		if settings.HoldsMask(in.text(name)) {
			in.fail(name, "%s only stands for a value; enter the whole new one", settings.Masked)
		}
		if hook.Headers == nil {
			hook.Headers = map[string]string{}
		}
		maps.Copy(hook.Headers, added)
	}}
}

func readOverrides(in *reader, name string) map[string]settings.FieldAction {
	overrides := map[string]settings.FieldAction{}
	for path, action := range in.pairs(name, "request.label: keep") {
		overrides[path] = settings.FieldAction(action)
	}
	return overrides
}

// noRetries is how the form spells an empty schedule, since an empty input
// stands for the default.
const noRetries = "none"

func scheduleText(schedule []settings.Duration) string {
	if schedule != nil && len(schedule) == 0 {
		return noRetries
	}
	var waits []string
	for _, wait := range schedule {
		waits = append(waits, wait.String())
	}
	return strings.Join(waits, ", ")
}

func readSchedule(in *reader, name string) (schedule []settings.Duration) {
	if in.text(name) == noRetries {
		return []settings.Duration{}
	}
	for _, wait := range in.list(name) {
		schedule = append(schedule, in.parseDuration(name, wait))
	}
	return schedule
}
