package rule

import (
	"context"
	"regexp"
	"slices"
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
	// Regions are the storage regions of the event that it came from.
	Regions []string
}

// OwnField is the Field of a key that is one of Lanyard's own ids.
const OwnField = "lanyard:id"

// maxKey keeps an alert well within the size limit of an event.
const maxKey = 1024

// ReadKey finds the value behind one of the rule's marks in the stored body of
// the marked event. It returns the zero Key if the body does not hold it.
func (r *Rule) ReadKey(keys *keyring.Keyring, ev *event.Event, key keyring.Term) Key {
	f, err := event.Scan(ev.Body)
	if err != nil {
		return Key{}
	}
	var value, field string
	if r.ID.Custom() {
		value, field = r.readCustomKey(keys, ev, key)
	} else {
		value, field = r.readBuiltInKey(keys, &f, key)
	}
	if value == "" || len(value) > maxKey {
		return Key{}
	}
	return Key{value, field, f.Request.Regions}
}

func (r *Rule) readBuiltInKey(keys *keyring.Keyring, f *event.Fields, key keyring.Term) (value, field string) {
	switch {
	case r.ID == FraudRejection, r.ID == DistantDevices:
		return f.RequestID, "request:request.id"
	case r.ID == AgentRequestRate:
		return f.Request.Requester, "request:request.requester"
	case r.ID == SensitiveAdminChange:
		return f.Audit.ID, "audit:events.id"
	case r.ID == RepeatedRejections && f.Subject != "":
		return f.Subject, "request:request.subject"
	case r.ID == RepeatedRejections:
		return accountKey(keys, f.Request.Names(), key)
	case r.ID == RecoveryBurst && f.Subject != "":
		return f.Subject, "recover:subject"
	case r.ID == RecoveryBurst:
		return f.Recovery.ExternalID, "recover:external_id"
	}
	for _, candidate := range []struct{ value, field string }{
		{f.Request.Mobile.Address, "request:request.mobile.remote_address"},
		{f.Request.Browser.Address, "request:request.browser.remote_address"},
		{f.Request.Device.Address, "request:request.details.device.ip_address"},
	} {
		if event.AddressTerm(keys, candidate.value) == key {
			return event.CanonicalAddress(candidate.value), candidate.field
		}
	}
	return "", ""
}

// accountKey picks the name behind a key, or the first if the body has only tokens.
func accountKey(keys *keyring.Keyring, names []event.Name, key keyring.Term) (value, field string) {
	if len(names) == 0 {
		return "", ""
	}
	name := names[max(slices.IndexFunc(names, func(n event.Name) bool { return event.NameTerm(keys, n.Value) == key }), 0)]
	return name.Value, event.TypeRequest + ":" + name.Path
}

var (
	// plainPath matches an expression that only picks a field.
	plainPath = regexp.MustCompile(`^event(\.\w+|\[\d+\]|\["\w+"\]|\['\w+'\])+$`)
	listIndex = regexp.MustCompile(`\[\d+\]`)
	brackets  = strings.NewReplacer(`["`, ".", `['`, ".", `"]`, "", `']`, "")
)

func (r *Rule) readCustomKey(keys *keyring.Keyring, ev *event.Event, key keyring.Term) (value, field string) {
	value, err := r.key.Eval(context.Background(), ev.Body)
	if err != nil || r.customTerm(keys, value) != key {
		return "", ""
	}
	source := strings.TrimSpace(r.Key)
	if !plainPath.MatchString(source) {
		return value, ""
	}
	path := brackets.Replace(listIndex.ReplaceAllString(source, ""))
	return value, ev.Type + ":" + strings.TrimPrefix(path, "event.")
}
