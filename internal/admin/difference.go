package admin

import (
	"bytes"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Action says what a Change does.
type Action string

// What can happen to a setting.
const (
	Add    Action = "add"
	Alter  Action = "change"
	Remove Action = "remove"
)

// Change is one difference between a server and a file. Its values are masked,
// so those of a changed secret look the same.
type Change struct {
	Env    string         `json:"env"`
	Action Action         `json:"action" enum:"add,change,remove"`
	Path   string         `json:"path" doc:"The setting, as in webhooks.siem.url; empty for the whole environment."`
	From   jsontext.Value `json:"from,omitzero"`
	To     jsontext.Value `json:"to,omitzero"`
}

// node is a setting as JSON, twice: the real value is compared, and the masked
// one reported. Both are nil if the setting is absent.
type node struct{ real, shown jsontext.Value }

func environmentNode(env *settings.Environment) node {
	return node{encode(env), encode(masker.ForTrail(env))}
}

func webhookNode(hook *settings.Webhook) node {
	if hook == nil {
		return node{}
	}
	return node{encode(hook), encode(masker.Webhook(*hook))}
}

// encode cannot fail on checked settings, which hold only text and finite numbers.
func encode(v any) jsontext.Value {
	text, _ := json.Marshal(v, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	return text
}

// members returns those of an object, and nothing for any other value.
func (n node) members() map[string]node {
	var values, shown map[string]jsontext.Value
	if json.Unmarshal(n.real, &values) != nil || json.Unmarshal(n.shown, &shown) != nil {
		return nil
	}
	members := map[string]node{}
	for name := range shown {
		members[name] = node{values[name], shown[name]}
	}
	return members
}

// difference is a member that is not the same before and after.
type difference struct {
	name     string
	from, to node
}

// differences compares two objects.
func differences(before, after node) []difference {
	from, to := before.members(), after.members()
	names := slices.AppendSeq(slices.Collect(maps.Keys(from)), maps.Keys(to))
	slices.Sort(names)
	var found []difference
	for _, name := range slices.Compact(names) {
		if !bytes.Equal(from[name].real, to[name].real) {
			found = append(found, difference{name, from[name], to[name]})
		}
	}
	return found
}

// settingDifferences compares all of an environment but its webhooks.
func (r revision) settingDifferences() []difference {
	return slices.DeleteFunc(differences(environmentNode(r.before), environmentNode(r.after)),
		func(d difference) bool { return d.name == "webhooks" })
}

// webhookDifferences compares the webhooks, by id. Their order means nothing.
func (r revision) webhookDifferences() []difference {
	var found []difference
	for _, hook := range r.after.Webhooks {
		d := difference{hook.ID, webhookNode(r.before.Webhook(hook.ID)), webhookNode(&hook)}
		if !bytes.Equal(d.from.real, d.to.real) || hook.ID == r.resumed {
			found = append(found, d)
		}
	}
	for _, hook := range r.before.Webhooks {
		if r.after.Webhook(hook.ID) == nil {
			found = append(found, difference{name: hook.ID, from: webhookNode(&hook)})
		}
	}
	return found
}

// changes describes the revision setting by setting.
func (r revision) changes() []Change {
	if r.before == nil {
		return []Change{{Env: r.after.ID, Action: Add, To: environmentNode(r.after).shown}}
	}
	var changes []Change
	for _, d := range r.settingDifferences() {
		changes = d.appendChanges(changes, r.after.ID, "")
	}
	for _, d := range r.webhookDifferences() {
		changes = d.appendChanges(changes, r.after.ID, "webhooks.")
	}
	if r.secret != "" {
		masked := encode(settings.Masked)
		changes = append(changes, Change{r.after.ID, Alter, "webhook_shared_secret", masked, masked})
	}
	return changes
}

func (d difference) appendChanges(changes []Change, env, parent string) []Change {
	action := Alter
	switch {
	case d.from.real == nil:
		action = Add
	case d.to.real == nil:
		action = Remove
	case d.to.real.Kind() == '{':
		for _, inner := range differences(d.from, d.to) {
			changes = inner.appendChanges(changes, env, parent+d.name+".")
		}
		return changes
	}
	return append(changes, Change{env, action, parent + d.name, d.from.shown, d.to.shown})
}
