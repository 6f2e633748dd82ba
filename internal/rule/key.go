package rule

import (
	"context"
	"regexp"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Key is the readable form of a mark's key.
type Key struct {
	Value string
	// Field is where the value came from, as TYPE:path, which gives it its
	// privacy class. It is empty for a computed value.
	Field string
}

// OwnField is the Field of a key that is one of Lanyard's own ids.
const OwnField = "lanyard:id"

// maxKey keeps an alert well within the size limit of an event.
const maxKey = 1024

// ReadKey finds the value behind one of the rule's marks in the stored body of
// the marked event. It reports false if the body no longer holds it.
func (r *Rule) ReadKey(keys *keyring.Keyring, ev *event.Event, key keyring.Term) (Key, bool) {
	var found Key
	if r.ID.Custom() {
		found = r.readCustomKey(keys, ev, key)
	} else if f, err := event.Scan(ev.Body); err == nil {
		found = r.readBuiltInKey(keys, &f, key)
	}
	return found, found.Value != "" && len(found.Value) <= maxKey
}

func (r *Rule) readBuiltInKey(keys *keyring.Keyring, f *event.Fields, key keyring.Term) Key {
	switch {
	case r.ID == FraudRejection, r.ID == DistantDevices:
		return Key{f.RequestID, "request:request.id"}
	case r.ID == AgentRequestRate:
		return Key{f.Request.Requester, "request:request.requester"}
	case r.ID == SensitiveAdminChange:
		return Key{f.Audit.ID, "audit:events.id"}
	case r.ID == RepeatedRejections && f.Subject != "":
		return Key{f.Subject, "request:request.subject"}
	case r.ID == RepeatedRejections:
		return Key{f.Request.AccountID, "request:request.details.account.id"}
	case r.ID == RecoveryBurst && f.Subject != "":
		return Key{f.Subject, "recover:subject"}
	case r.ID == RecoveryBurst:
		return Key{f.Recovery.ExternalID, "recover:external_id"}
	}
	for _, candidate := range []Key{
		{f.Request.Mobile.Address, "request:request.mobile.remote_address"},
		{f.Request.Browser.Address, "request:request.browser.remote_address"},
		{f.Request.Device.Address, "request:request.details.device.ip_address"},
	} {
		if event.AddressTerm(keys, candidate.Value) == key {
			return Key{event.CanonicalAddress(candidate.Value), candidate.Field}
		}
	}
	return Key{}
}

var (
	// plainPath matches an expression that only picks a field.
	plainPath = regexp.MustCompile(`^event(\.\w+|\[\d+\]|\["\w+"\]|\['\w+'\])+$`)
	listIndex = regexp.MustCompile(`\[\d+\]`)
	brackets  = strings.NewReplacer(`["`, ".", `['`, ".", `"]`, "", `']`, "")
)

func (r *Rule) readCustomKey(keys *keyring.Keyring, ev *event.Event, key keyring.Term) Key {
	value, err := r.key.Eval(context.Background(), ev.Body)
	if err != nil || r.customTerm(keys, value) != key {
		return Key{}
	}
	source := strings.TrimSpace(r.Key)
	if !plainPath.MatchString(source) {
		return Key{Value: value}
	}
	path := brackets.Replace(listIndex.ReplaceAllString(source, ""))
	return Key{value, ev.Type + ":" + strings.TrimPrefix(path, "event.")}
}
