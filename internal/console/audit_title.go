package console

import (
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// auditDetail holds the members of a record's detail that its row puts into
// words or links to.
type auditDetail struct {
	Request  jsontext.Value `json:"request"`
	Webhook  string         `json:"webhook"`
	Delivery string         `json:"delivery"`
	Alert    string         `json:"alert"`
	Decision string         `json:"decision"`
	Receipt  string         `json:"receipt"`
	ReasonID string         `json:"reason_id"`
}

func (r auditRow) detail() (d auditDetail) {
	_ = json.Unmarshal([]byte(r.Detail), &d) // a detail of another shape is shown under its kind alone
	return d
}

// Title says what was done. The kind env_updated covers every setting, so its
// title names those that changed.
func (r auditRow) Title() string {
	d := r.detail()
	request := jsonMembers(d.Request)
	switch kind := audit.Kind(r.Kind); {
	case kind == audit.EnvUpdated && len(request) > 0:
		return capital(strings.Join(describeUpdate(request), "; "))
	case (kind == audit.KeyCreated || kind == audit.KeyUpdated) && jsonText(request["name"]) != "":
		return words(r.Kind) + ": " + jsonText(request["name"])
	case d.Webhook != "":
		return words(r.Kind) + ": " + d.Webhook
	}
	return words(r.Kind)
}

func describeUpdate(request map[string]jsontext.Value) (parts []string) {
	var others []string
	for _, name := range slices.Sorted(maps.Keys(request)) {
		var items []jsontext.Value
		_ = json.Unmarshal(request[name], &items) // only the lists of webhooks are read
		switch name {
		case "add_webhooks":
			for _, item := range items {
				parts = append(parts, "webhook "+jsonText(jsonMembers(item)["id"])+" added")
			}
		case "remove_webhooks":
			for _, item := range items {
				parts = append(parts, "webhook "+jsonText(item)+" removed")
			}
		case "update_webhook":
			parts = append(parts, describeWebhookUpdate(jsonMembers(request[name])))
		default:
			others = append(others, name)
		}
	}
	if len(others) > 0 {
		parts = append(parts, "settings changed: "+strings.Join(others, ", "))
	}
	return parts
}

// switchVerbs words a change of one switch alone.
var switchVerbs = map[string]string{"enabled true": "enabled", "enabled false": "disabled", "paused true": "paused", "paused false": "resumed"}

func describeWebhookUpdate(update map[string]jsontext.Value) string {
	subject := "webhook " + jsonText(update["id"])
	delete(update, "id")
	names := slices.Sorted(maps.Keys(update))
	if len(names) == 0 {
		return subject + " saved"
	}
	if verb := switchVerbs[names[0]+" "+string(update[names[0]])]; verb != "" && len(names) == 1 {
		return subject + " " + verb
	}
	return subject + " changed: " + strings.Join(names, ", ")
}

// jsonMembers returns those of a JSON object, and none for any other value.
func jsonMembers(value jsontext.Value) (all map[string]jsontext.Value) {
	_ = json.Unmarshal(value, &all)
	return all
}

// jsonText returns a JSON string's text, and none for any other value.
func jsonText(value jsontext.Value) (s string) {
	_ = json.Unmarshal(value, &s)
	return s
}

// Links leads to what the record is about, as far as the visitor may go.
func (r auditRow) Links(frame view) (links []tab) {
	env, d := envRef{ID: r.Env}, r.detail()
	if !slices.ContainsFunc(frame.Envs, func(e envRef) bool { return e.ID == r.Env }) {
		return nil
	}
	for _, target := range []struct{ label, section, id string }{
		{"Alert", "alerts", d.Alert}, {"Decision", "decisions", d.Decision}, {"Delivery", "deliveries", d.Delivery},
	} {
		if target.id != "" {
			links = append(links, tab{Label: target.label, Link: env.Path(target.section, target.id)})
		}
	}
	if d.ReasonID != "" && frame.May(settings.Responder) {
		links = append(links, tab{Label: "Reason", Link: env.Path("notes", d.ReasonID)})
	}
	if d.Receipt != "" && frame.Admin {
		links = append(links, tab{Label: "Receipt", Link: env.Path("erasures", d.Receipt)})
	}
	return links
}
