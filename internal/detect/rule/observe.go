package rule

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Input is an event on its way into the log.
type Input struct {
	// Fields are those of Received.
	Fields *event.Fields
	Via    event.Via
	// Received is the body with its credentials masked, which the built-in rules
	// read. Stored is what storage privacy leaves of it, which custom rules read.
	Received, Stored []byte
}

// Observe returns an event's encoded Facts, nil if the rules need none, and the
// terms that it must be found by beyond those of its fields.
func (s *Set) Observe(keys *keyring.Keyring, in Input) (facts []byte, terms []keyring.Term) {
	f := in.Fields
	// No rule reads alerts, so none can feed on its own. And a decision from
	// outside must not reach the policy, not even through a custom rule.
	if f.Type == event.TypeAlert || f.Type == event.TypeDecision && in.Via != event.ViaLanyard {
		return nil, nil
	}
	o := observer{set: s, keys: keys, fields: f}
	o.Time = f.Time
	switch f.Type {
	case event.TypeRequest:
		o.request()
	case event.TypeRecover:
		o.identifyRecovery()
		o.markPerson(RecoveryBurst, f.Recovery.ExternalID)
	case event.TypeDecision:
		o.identifyRecovery()
		o.terms = DecisionTerms(keys, append([]keyring.Term{o.Subject, o.Account}, o.Aliases...))
	case event.TypeAudit:
		o.audit(in.Received)
	}
	o.custom(in.Stored)
	if len(o.Marks) == 0 && !o.identified {
		return nil, nil
	}
	if !o.identified {
		o.Request, o.Subject = event.RequestTerm(keys, f.RequestID), event.SubjectTerm(keys, f.Subject)
	}
	return o.Encode(), o.terms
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

func (o *observer) request() {
	f, r := o.fields, &o.fields.Request
	o.identified = true
	o.Request = event.RequestTerm(o.keys, f.RequestID)
	o.Subject = event.SubjectTerm(o.keys, f.Subject)
	o.Account = event.AccountTerm(o.keys, r.AccountID)
	o.Aliases = event.AddTerms(nil, event.EmailTerm(o.keys, r.AccountEmail))
	for _, id := range r.ExternalIDs {
		if id != "" {
			o.Aliases = append(o.Aliases, event.AccountTerm(o.keys, id))
		}
	}
	o.Marks = make([]Mark, 0, 8)

	fraud := IsFraud(r)
	if fraud && o.counts(FraudRejection, f.RequestID) {
		o.mark(FraudRejection, o.Request)
	}
	if IsRejection(r.Status) {
		o.markPerson(RepeatedRejections, r.AccountID)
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

func (o *observer) address(address string, key keyring.Term, fraud bool) {
	isPerson := !o.Subject.IsZero() || !o.Account.IsZero()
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

// identifyRecovery ignores letter case only in an email address: a directory's
// ids may differ by nothing else.
func (o *observer) identifyRecovery() {
	id := o.fields.Recovery.ExternalID
	o.identified = true
	o.Subject = event.SubjectTerm(o.keys, o.fields.Subject)
	o.Account = event.AccountTerm(o.keys, id)
	if isEmail(id) {
		o.Account, o.Aliases = event.EmailTerm(o.keys, id), []keyring.Term{o.Account}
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

// markPerson marks the event under both names of its person.
func (o *observer) markPerson(id ID, account string) {
	if o.counts(id, cmp.Or(o.fields.Subject, account)) && !o.set.builtIn[id].Ignores(account) {
		o.mark(id, o.Subject)
		o.mark(id, o.Account)
	}
}

// FraudAddressTerm finds the fraud rejections among the events of an address.
func FraudAddressTerm(keys *keyring.Keyring, address keyring.Term) keyring.Term {
	return keys.TermOf("fraud-address", "", address[:])
}

// DecisionTerms finds Lanyard's decisions among the events of a person's names,
// so that counting them reads none of the person's requests.
func DecisionTerms(keys *keyring.Keyring, names []keyring.Term) (terms []keyring.Term) {
	for _, name := range names {
		if !name.IsZero() {
			terms = append(terms, keys.TermOf("decision", "", name[:]))
		}
	}
	return terms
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
