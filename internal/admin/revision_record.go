package admin

import "github.com/go-json-experiment/json/jsontext"

// object is a JSON object whose members depend on what changed.
type object map[string]jsontext.Value

// envDetail is the detail of an environment's audit records. As in Nametag's,
// Request has the form of the request that would make the change.
type envDetail struct {
	Request  jsontext.Value `json:"request"`
	Response Created        `json:"response,omitzero"`
}

func (r revision) creation() envDetail {
	return envDetail{Request: environmentNode(r.after).shown, Response: Created{r.after.ID}}
}

// updates describes what the revision changes. A request can update only one
// webhook, so each further one gets a record of its own.
func (r revision) updates() []envDetail {
	requests := []object{newValues(r.settingDifferences())}
	var added []jsontext.Value
	var removed []string
	for _, d := range r.webhookDifferences() {
		switch {
		case d.from.real == nil:
			added = append(added, d.to.shown)
		case d.to.real == nil:
			removed = append(removed, d.name)
		default:
			if requests[0]["update_webhook"] != nil {
				requests = append(requests, object{})
			}
			update := newValues(differences(d.from, d.to))
			update["id"] = encode(d.name)
			requests[len(requests)-1]["update_webhook"] = encode(update)
		}
	}
	if len(added) > 0 {
		requests[0]["add_webhooks"] = encode(added)
	}
	if len(removed) > 0 {
		requests[0]["remove_webhooks"] = encode(removed)
	}
	var details []envDetail
	for _, request := range requests {
		if len(request) > 0 {
			details = append(details, envDetail{Request: encode(request)})
		}
	}
	return details
}

// newValues gives a setting that was cleared the empty value of its type, since
// in Nametag's records a null means that nothing changed.
func newValues(found []difference) object {
	empty := map[jsontext.Kind]string{'{': "{}", '[': "[]", '"': `""`, 't': "false", '0': "0"}
	values := object{}
	for _, d := range found {
		if values[d.name] = d.to.shown; d.to.shown == nil {
			values[d.name] = jsontext.Value(empty[d.from.shown.Kind()])
		}
	}
	return values
}
