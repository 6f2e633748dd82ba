package console

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// policyDraft is a policy as typed, which need not make sense yet.
type policyDraft struct {
	Rules []draftRule
	Lists []draftList
}

type draftRule struct{ name, denyIf, mode, approvals, english, translations string }

type draftList struct{ name, items string }

// starter is the rule that the empty editor offers.
var starter = draftRule{
	name:      "recent_fraud",
	denyIf:    `alerts("fraud_rejection", duration("24h")) > 0`,
	approvals: "1",
	english:   "We cannot recover this account online. Please call the help desk.",
}

// inputs names the form's inputs for rule i.
func (r *draftRule) inputs(i int) map[string]*string {
	at := settings.Item("rules", i)
	return map[string]*string{
		at + ".name": &r.name, at + ".deny_if": &r.denyIf, at + ".mode": &r.mode, at + ".approvals": &r.approvals,
		at + ".english": &r.english, at + ".message": &r.translations,
	}
}

func (l *draftList) inputs(i int) map[string]*string {
	at := settings.Item("lists", i)
	return map[string]*string{at + ".name": &l.name, at + ".items": &l.items}
}

func (d *policyDraft) inputs() map[string]*string {
	all := map[string]*string{}
	for i := range d.Rules {
		maps.Copy(all, d.Rules[i].inputs(i))
	}
	for i := range d.Lists {
		maps.Copy(all, d.Lists[i].inputs(i))
	}
	return all
}

func (d *policyDraft) values() url.Values {
	values := url.Values{}
	for name, text := range d.inputs() {
		values.Set(name, *text)
	}
	return values
}

func readPolicyDraft(f *form) policyDraft {
	length := func(list string) (n int) {
		for f.values.Has(settings.Item(list, n) + ".name") {
			n++
		}
		return n
	}
	d := policyDraft{Rules: make([]draftRule, length("rules")), Lists: make([]draftList, length("lists"))}
	for name, text := range d.inputs() {
		*text = f.text(name)
	}
	return d
}

func draftOf(policy settings.Policy) policyDraft {
	var d policyDraft
	for _, rule := range policy.Rules {
		translations := map[string]string{}
		for language, text := range rule.Message {
			if language != "en" {
				translations[language] = strings.ReplaceAll(text, "\n", " ")
			}
		}
		d.Rules = append(d.Rules, draftRule{
			rule.Name, rule.DenyIf, string(cmp.Or(rule.Mode, settings.Enforce)), strconv.Itoa(rule.Approvals), rule.Message["en"], pairsText(translations),
		})
	}
	for _, name := range slices.Sorted(maps.Keys(policy.Lists)) {
		d.Lists = append(d.Lists, draftList{name, strings.Join(policy.Lists[name], "\n")})
	}
	return d
}

func (d *policyDraft) policy() (settings.Policy, error) {
	in := newForm(d.values()).reader()
	policy := settings.Policy{Lists: map[string][]string{}}
	for i, r := range d.Rules {
		message := in.pairs(settings.Item("rules", i)+".message", "de: Bitte rufen Sie an.")
		if r.english != "" {
			message["en"] = r.english
		}
		var approvals int
		if r.approvals != "0" {
			approvals = in.whole(settings.Item("rules", i) + ".approvals")
		}
		policy.Rules = append(policy.Rules, settings.PolicyRule{
			Name: r.name, DenyIf: r.denyIf, Message: message, Mode: settings.Mode(r.mode), Approvals: approvals,
		})
	}
	for i, l := range d.Lists {
		at := settings.Item("lists", i)
		if _, twice := policy.Lists[l.name]; twice || l.name == "" {
			in.fail(at+".name", "give the list a name of its own; listed() refers to it")
		}
		policy.Lists[l.name] = in.lines(at + ".items")
	}
	return policy, in.err
}

// rearrange does what a button such as "raise-rule 2" asks.
func (d *policyDraft) rearrange(button string) {
	action, number, _ := strings.Cut(button, " ")
	i, _ := strconv.Atoi(number)
	switch {
	case action == "add-rule":
		d.Rules = append(d.Rules, draftRule{})
	case action == "add-starter":
		d.Rules = append(d.Rules, starter)
	case action == "add-list":
		d.Lists = append(d.Lists, draftList{})
	case action == "raise-rule" && 0 < i && i < len(d.Rules):
		d.Rules[i-1], d.Rules[i] = d.Rules[i], d.Rules[i-1]
	case action == "remove-rule" && 0 <= i && i < len(d.Rules):
		d.Rules = slices.Delete(d.Rules, i, i+1)
	case action == "remove-list" && 0 <= i && i < len(d.Lists):
		d.Lists = slices.Delete(d.Lists, i, i+1)
	}
}
