package rule

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Input is an event on its way into the log.
type Input struct {
	// Fields are those of the body as it was received, which the built-in rules read.
	Fields *event.Fields
	Via    event.Via
	// Stored is what storage privacy leaves of the body, which custom rules read.
	Stored []byte
	// Scope serves the custom rules.
	Scope expr.Scope
}

// Observe returns an event's encoded Facts, nil if the rules need none, and the
// terms that it must be found by beyond those of its fields. An error means
// that a custom rule could not be run, so the event must not be stored yet.
func (s *Set) Observe(ctx context.Context, keys *keyring.Keyring, in Input) (facts []byte, terms []keyring.Term, err error) {
	f := in.Fields
	// No rule reads alerts, so none can feed on its own. And a decision from
	// outside must not reach the policy, not even through a custom rule.
	if f.Type == event.TypeAlert || f.Type == event.TypeDecision && in.Via != event.ViaLanyard {
		return nil, nil, nil
	}
	o := observer{set: s, keys: keys, fields: f}
	o.builtIn()
	if err := o.custom(ctx, in); err != nil {
		return nil, nil, err
	}
	if len(o.Marks) == 0 && !o.identified {
		return nil, o.terms, nil
	}
	if !o.identified {
		o.Request, o.Subject = event.RequestTerm(keys, f.RequestID), event.SubjectTerm(keys, f.Subject)
	}
	return o.Encode(), o.terms, nil
}

// observer collects the facts of one event.
type observer struct {
	Facts
	terms      []keyring.Term
	identified bool

	set    *Set
	keys   *keyring.Keyring
	fields *event.Fields
}

func (o *observer) builtIn() {
	f := o.fields
	if o.Time = f.Time; f.UnreadableTime {
		o.terms = append(o.terms, UnreadableTimeTerm(o.keys))
	}
	switch f.Type {
	case event.TypeRequest:
		o.request()
	case event.TypeRecover:
		o.identifyRecovery()
		o.markPerson(RecoveryBurst, f.Recovery.ExternalID, []event.Name{{Value: f.Recovery.ExternalID}})
	case event.TypeDecision:
		o.identifyRecovery()
		o.terms = append(o.terms, DecisionTerms(o.keys, append([]keyring.Term{o.Subject, o.Account}, o.Aliases...))...)
	case event.TypeAudit:
		o.audit()
	}
}

func (o *observer) request() {
	f, r := o.fields, &o.fields.Request
	names := r.Names()
	o.identify(r.AccountID, names)
	o.Request, o.State = event.RequestTerm(o.keys, f.RequestID), StateOf(r)
	o.DirectoryID = event.NameTerm(o.keys, r.DirectoryID)
	o.Email, o.Phone = event.NameTerm(o.keys, r.VerifiedEmail), event.PhoneTerm(o.keys, r.VerifiedPhone)
	o.Device, o.Country = o.deviceTerm(r.DeviceKey), o.keys.Term("country", event.Fold(r.Country()))
	o.Marks = make([]Mark, 0, 8)

	fraud := IsFraud(r)
	if fraud {
		o.fraud(names)
	}
	if IsRejection(r.Status) {
		o.markPerson(RepeatedRejections, r.AccountID, names)
	}
	if o.counts(AgentRequestRate, r.Requester) {
		o.mark(AgentRequestRate, event.RequesterTerm(o.keys, r.Requester))
	}
	if o.counts(DistantDevices, f.RequestID) && deviceDistance(r) > float64(o.set.builtIn[DistantDevices].Threshold) {
		o.mark(DistantDevices, o.Request)
	}
	for i, address := range Addresses(r) {
		if address != "" {
			o.Addresses[i] = event.AddressTerm(o.keys, address)
			o.address(address, o.Addresses[i], fraud)
		}
	}
}

// deviceTerm hashes the key's token, which is all that format 1 kept of it under
// pseudonymous storage.
func (o *observer) deviceTerm(key string) keyring.Term {
	if key != "" && !strings.HasPrefix(key, keyring.TokenPrefix) {
		key = o.keys.Token(o.set.env, key)
	}
	return o.keys.Term("device", key)
}

// fraud takes an event without a request id for a request of its own, since its
// person must still be denied.
func (o *observer) fraud(names []event.Name) {
	key := cmp.Or(o.fields.RequestID, o.fields.Subject)
	if key == "" && len(names) > 0 {
		key = names[0].Value
	}
	switch {
	case !o.counts(FraudRejection, key):
	case o.Request.IsZero():
		own := o.keys.TermOf("fraud", "", o.fields.JSON.Bytes())
		o.mark(FraudRejection, own)
		o.terms = append(o.terms, own)
	default:
		o.mark(FraudRejection, o.Request)
	}
	if o.Subject.IsZero() && len(names) == 0 {
		o.terms = append(o.terms, NamelessFraudTerm(o.keys))
	}
}

// identify notes the subject, the account's id and all its names.
func (o *observer) identify(id string, names []event.Name) {
	o.identified = true
	o.Subject, o.Account = event.SubjectTerm(o.keys, o.fields.Subject), event.NameTerm(o.keys, id)
	seen := map[keyring.Term]bool{{}: true, o.Account: true}
	alias := func(term keyring.Term) {
		if !seen[term] {
			seen[term], o.Aliases = true, append(o.Aliases, term)
		}
	}
	for _, name := range names {
		term := o.Account
		if name.Value != id {
			term = event.NameTerm(o.keys, name.Value)
		}
		alias(term)
		if event.Fold(name.Value) != event.CanonicalName(name.Value) {
			o.Caseless = append(o.Caseless, Caseless{term, event.ListTerm(o.keys, name.Value)})
		}
	}
	if !o.Account.IsZero() && !event.IsVerbatim(id) {
		alias(event.VerbatimTerm(o.keys, id))
	}
}

func (o *observer) identifyRecovery() {
	id := o.fields.Recovery.ExternalID
	o.identify(id, []event.Name{{Value: id}})
}

func (o *observer) address(address string, key keyring.Term, fraud bool) {
	isPerson := !o.Subject.IsZero() || !o.AnyAccount().IsZero()
	if r := o.set.builtIn[SharedAddress]; r != nil && isPerson && !r.Ignores(address) {
		o.mark(SharedAddress, key)
	}
	if r := o.set.builtIn[FraudAddressReuse]; r != nil && !r.Ignores(address) {
		o.mark(FraudAddressReuse, key)
	}
	// Noted whatever the tuning, so that a change of it applies to past fraud.
	if fraud {
		o.mark(FraudAddress, key)
		o.terms = append(o.terms, FraudAddressTerm(o.keys, key))
	}
}

// counts reports whether a built-in rule is on, and ignores neither the key nor
// an address that the event came from.
func (o *observer) counts(id ID, key string) bool {
	r := o.set.builtIn[id]
	return r != nil && key != "" && !r.Ignores(key) && !o.fromIgnoredNetwork(r)
}

func (o *observer) fromIgnoredNetwork(r *Rule) bool {
	if len(r.except.networks) == 0 {
		return false
	}
	addresses := Addresses(&o.fields.Request)
	return slices.ContainsFunc(addresses[:], r.except.coversAddress) || r.except.coversAddress(o.fields.Audit.Address)
}

func (o *observer) mark(id ID, key keyring.Term) {
	if !key.IsZero() {
		o.Marks = append(o.Marks, Mark{Rule: id, Key: key})
	}
}

// MaxPersonKeys is the number of one event's names that count for a rule which is
// keyed by person. It bounds the work for an event that lists thousands.
const MaxPersonKeys = 100

// markPerson marks the event under each name of its person. The except list
// takes out the whole event by its subject or account id, and else one name.
func (o *observer) markPerson(id ID, account string, names []event.Name) {
	r := o.set.builtIn[id]
	if r == nil || r.Ignores(o.fields.Subject) || r.Ignores(account) || o.fromIgnoredNetwork(r) {
		return
	}
	keys := event.AddTerms(nil, o.Subject)
	for _, name := range names[:min(len(names), MaxPersonKeys)] {
		if !r.Ignores(name.Value) {
			keys = event.AddTerms(keys, event.NameTerm(o.keys, name.Value))
		}
	}
	if id == RepeatedRejections && !o.Account.IsZero() {
		keys = event.AddTerms(keys, event.VerbatimTerm(o.keys, account))
	}
	for _, key := range keys {
		o.mark(id, key)
	}
}

// IsFraud reports whether a request was rejected as fraud, at once or on appeal.
func IsFraud(r *event.Request) bool {
	return r.Status == "rejected_fraud" || r.AppealCategory == "fraud"
}

// IsRejection reports whether a request's status is one of the rejected ones.
func IsRejection(status string) bool { return strings.HasPrefix(status, "rejected") }

// Addresses returns the IP addresses of a request's phone and browser. One that
// is missing is empty, and so is the browser's if it equals the phone's.
func Addresses(r *event.Request) [2]string {
	phone := event.CanonicalAddress(cmp.Or(r.Mobile.Address, r.Device.Address))
	browser := event.CanonicalAddress(r.Browser.Address)
	if browser == phone {
		browser = ""
	}
	return [2]string{phone, browser}
}

// deviceDistance returns the great-circle distance between phone and browser in
// kilometres, or 0 if the place of either is unknown.
func deviceDistance(r *event.Request) float64 {
	phone := r.Mobile
	if phone.Address == "" && !phone.Located() {
		phone = r.Device
	}
	if !placed(phone) || !placed(r.Browser) {
		return 0
	}
	const earthRadius, radians = 6371.0, math.Pi / 180
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radians)) / 2 }
	h := haversine(phone.Latitude-r.Browser.Latitude) +
		math.Cos(phone.Latitude*radians)*math.Cos(r.Browser.Latitude*radians)*haversine(phone.Longitude-r.Browser.Longitude)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

// placed takes 0°, 0° for unknown, which is how geolocation services say so.
func placed(e event.Endpoint) bool {
	return e.Located() && (e.Latitude != 0 || e.Longitude != 0) && math.Abs(e.Latitude) <= 90 && math.Abs(e.Longitude) <= 180
}
