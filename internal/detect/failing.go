package detect

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// lastFailing holds the time of each webhook's latest destination_failing alert.
var lastFailing = store.Table[time.Time]{Kind: "destination-failing"}

// DestinationFailing raises that alert for a webhook, unless the rule is off,
// ignores the webhook, or has fired for it within its window. The caller decides
// when a webhook is failing; see rule.FailingAfter. The evidence is event ids.
func DestinationFailing(tx *store.Tx, keys *keyring.Keyring, envID, webhook string, evidence ...string) error {
	env := tx.Settings().Environment(envID)
	if env == nil {
		return store.ErrNoEnvironment
	}
	rules, err := rule.Of(env)
	if err != nil {
		return err
	}
	r := rules.Rule(rule.DestinationFailing)
	if r == nil || r.Ignores(webhook) {
		return nil
	}
	now := tx.Now()
	last, fired, err := lastFailing.Load(tx, envID, webhook)
	if err != nil || fired && now.Sub(last) < r.Window.Std() {
		return err
	}
	alert := newAlert(r, rule.Key{Value: webhook, Field: rule.OwnField}, now)
	alert.Evidence = evidence[:min(len(evidence), maxEvidence)]
	draft, err := alert.draft(keys, env)
	if err != nil {
		return err
	}
	if _, err := tx.Append(envID, draft); err != nil {
		return err
	}
	return lastFailing.Put(tx, envID, webhook, now, now.Add(r.Window.Std()))
}
