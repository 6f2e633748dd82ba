package detect

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/oklog/ulid/v2"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxEvidence keeps an alert small whatever its rule's threshold.
const maxEvidence = 100

// Alert is the body of an alert event.
type Alert struct {
	Type     string `json:"event_type"`
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
	Summary  string `json:"summary"`
	// Key is missing if the store does not hold its value.
	Key string `json:"key,omitzero"`
	// KeyField and Regions tell the privacy profiles where Key came from.
	KeyField string   `json:"key_field,omitzero"`
	Regions  []string `json:"storage_regions,omitempty"`
	// Time is when the rule's condition came true, by the events' own times.
	Time time.Time `json:"time"`
	// Count and Window are set by a rule that counts to more than one.
	Count    int               `json:"count,omitzero"`
	Window   settings.Duration `json:"window,omitzero"`
	Evidence []string          `json:"evidence"`
}

func newAlert(r *rule.Rule, key rule.Key, at time.Time) Alert {
	return Alert{
		Type: event.TypeAlert, Rule: r.Name, Severity: r.Severity, Summary: r.Summary,
		Key: key.Value, KeyField: key.Field, Time: at.UTC(),
	}
}

func (a *Alert) encode() ([]byte, error) {
	body, err := json.Marshal(a, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return nil, fmt.Errorf("encode an alert of rule %s: %w", a.Rule, err)
	}
	return body, nil
}

func (a *Alert) draft(keys *keyring.Keyring, env *settings.Environment) (*event.Event, error) {
	body, err := a.encode()
	if err != nil {
		return nil, err
	}
	return draft.New(keys, env, body, event.ViaLanyard)
}

// latestTime is the last that JSON's timestamps can state. A time zone lets an
// event go a little beyond it.
var latestTime = microsOf(time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC))

func (f *finding) evidence() []occurrence { return f.members[max(len(f.members)-maxEvidence, 0):] }

// alert words a finding. It takes the key from the stored body, so it never
// shows more than the store holds.
func (f *finding) alert(keys *keyring.Keyring) Alert {
	key := f.by.ReadKey(keys, f.trigger, f.keys[0])
	a := newAlert(f.by, key, min(max(f.end, 0), latestTime).time())
	a.Regions = key.Regions
	if n := f.by.Needs(); n > 1 {
		a.Count, a.Window = n, f.by.Window
	}
	a.Evidence = f.evidenceIDs()
	return a
}

func (f *finding) evidenceIDs() (ids []string) {
	for _, o := range f.evidence() {
		ids = append(ids, o.event.String())
	}
	return ids
}

// id is the same whoever finds the alert, so a decision can name one that is not
// stored yet. Like any event's, it is a ULID.
func (f *finding) id(keys *keyring.Keyring) string {
	id, _ := ulid.Parse(f.trigger.ID) // every id comes from event.NewID
	hash := keys.TermOf("alert id", f.by.Name, slices.Concat(id[:], f.keys[0][:], binary.AppendVarint(nil, int64(f.end))))
	copy(id[6:], hash[:])
	return id.String()
}

// effectiveAt makes an alert history if its trigger is.
func (f *finding) effectiveAt() time.Time {
	if !f.trigger.Imported() {
		return time.Time{}
	}
	return min(max(f.end, microsOf(f.trigger.EffectiveAt)), microsOf(f.trigger.ReceivedAt)).time()
}

// index makes a finding's event one that the rules find by its keys, and that a
// timeline or an erasure finds by its key and by everyone in its evidence.
func (f *finding) index(keys *keyring.Keyring, prepared *event.Event) {
	facts := rule.Facts{Time: f.end.time(), Trigger: f.trigger.Seq}
	for _, key := range f.keys {
		facts.Marks = append(facts.Marks, rule.Mark{Rule: f.by.ID, Key: key})
		prepared.Terms = event.AddTerms(prepared.Terms, alertTerm(keys, f.by.Name, key), key)
	}
	for _, o := range f.evidence() {
		prepared.Terms = event.AddTerms(prepared.Terms, o.about)
	}
	// Only a request is always found by one name. The key may be copied from an
	// event that has several, as an audit record does, and must go with it.
	if f.trigger.Type != event.TypeRequest && f.by.ID.Custom() {
		prepared.Terms = event.AddTerms(prepared.Terms, f.trigger.Terms...)
	}
	prepared.Facts = facts.Encode()
}
