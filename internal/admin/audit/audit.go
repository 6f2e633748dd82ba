// Package audit writes and reads the records of what was done to Lanyard itself.
//
// A record has the shape of Nametag's, and is written in the transaction that
// makes the change. It goes to the trail, a log of its own that outlives every
// environment, and as an audit event to each environment that it concerns.
package audit

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/oklog/ulid/v2"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

// Kind says what a record is about. It is the key of the record's detail.
type Kind string

// The kinds that Nametag has too.
const (
	EnvCreated    Kind = "env_created"
	EnvUpdated    Kind = "env_updated"
	EnvDeleted    Kind = "env_deleted"
	SecretUpdated Kind = "env_webhook_secret_updated"
	KeyCreated    Kind = "apikey_created"
	KeyUpdated    Kind = "apikey_updated"
	KeyDeleted    Kind = "apikey_deleted"
	SignIn        Kind = "console_signin"
)

// The kinds for what only Lanyard can do.
const (
	SecretRead       Kind = "env_webhook_secret_read"
	PersonalDataRead Kind = "personal_data_read"
	PersonErased     Kind = "person_erased"
	PersonExported   Kind = "person_exported"
	HoldCreated      Kind = "hold_created"
	HoldDeleted      Kind = "hold_deleted"
	ListUpdated      Kind = "list_updated"
	TokenCreated     Kind = "token_created"
	DeliveryRetried  Kind = "delivery_retried"
	WebhookReplayed  Kind = "webhook_replayed"
	EventsImported   Kind = "events_imported"
	NametagConnected Kind = "nametag_connected"
	WebhookTested    Kind = "webhook_tested"

	RecoveryApproved   Kind = "recovery_approved"
	ApprovalsWithdrawn Kind = "approvals_withdrawn"
	BlockCreated       Kind = "block_created"
	BlockDeleted       Kind = "block_deleted"
	AlertUpdated       Kind = "alert_updated"
)

// Kinds lists every kind, in the order of their names.
func Kinds() []Kind {
	return slices.Sorted(slices.Values([]Kind{
		EnvCreated, EnvUpdated, EnvDeleted, SecretUpdated, KeyCreated, KeyUpdated, KeyDeleted,
		SignIn, SecretRead, PersonalDataRead, PersonErased, PersonExported, HoldCreated, HoldDeleted,
		ListUpdated, TokenCreated, DeliveryRetried, WebhookReplayed, EventsImported, NametagConnected, WebhookTested,
		RecoveryApproved, ApprovalsWithdrawn, BlockCreated, BlockDeleted, AlertUpdated,
	}))
}

const (
	// maxRecord keeps a record well within the size of an event.
	maxRecord = event.MaxSize / 4
	// maxText bounds what a caller says about itself.
	maxText = 256
)

// Actor is whoever did something. The zero value is Lanyard itself.
type Actor struct {
	Role settings.Role
	// KeyID and KeyName are those of the API key, if there is one.
	KeyID, KeyName string
	// Member names a person who signed in without a key.
	Member string
	// Issuer and Sub identify that person, where Member may change or be shared.
	Issuer, Sub string
	Address     string
	UserAgent   string
}

// Name is what colleagues know the actor by, as beside a note.
func (a Actor) Name() string { return cmp.Or(a.givenName(), a.KeyID, a.Sub, "Lanyard") }

// givenName leaves out the ids, which a record holds anyway.
func (a Actor) givenName() string { return cmp.Or(a.Member, a.KeyName) }

// Entry is what a record is made from.
type Entry struct {
	// Env is empty for what belongs to no environment, such as a key.
	Env  string
	By   Actor
	Kind Kind
	// Detail is marshalled as a JSON object, and may be nil. Erasure does not
	// reach the trail, so it must hold no more of a person than the minimal
	// profile would.
	Detail any
	// TrailOnly keeps the record out of the environments' logs, and so from their webhooks.
	TrailOnly bool
}

// record is an audit record as JSON.
type record struct {
	ID        string    `json:"id"`
	Time      time.Time `json:"time"`
	Address   string    `json:"remote_addr,omitzero"`
	UserAgent string    `json:"user_agent,omitzero"`
	Env       string    `json:"env,omitzero"`
	Origin    string    `json:"origin,omitzero"`
	Principal principal `json:"principal"`
	Truncated bool      `json:"truncated,omitzero"`
	// Details has one member, named after the record's kind.
	Details map[string]jsontext.Value `json:",embed"`
}

type principal struct {
	Role   settings.Role `json:"role,omitzero"`
	Member string        `json:"org_member,omitzero"`
	Sub    string        `json:"sub,omitzero"`
	KeyID  string        `json:"api_key,omitzero"`
	// Name is in the trail alone, where every profile shows it.
	Name string `json:"name,omitzero"`
}

// envelope is the body of an audit event.
type envelope struct {
	Events [1]jsontext.Value `json:"events"`
}

// Record writes an entry to the trail and to the log of its environment. One
// that has no environment, or that creates or deletes one, goes to those whose
// org_audit is on.
func Record(tx *store.Tx, keys *keyring.Keyring, e Entry) error {
	id := ulid.Make().String() // in order even within a millisecond, as Nametag's are
	named, namedErr := e.body(id, tx.Now(), e.By.givenName())
	body, err := e.body(id, tx.Now(), "")
	if err = cmp.Or(err, namedErr); err != nil {
		return fmt.Errorf("encode a record of kind %s: %w", e.Kind, err)
	}
	own := &event.Event{
		ID: id, Type: event.TypeAudit, Via: event.ViaLanyard, Body: privacy.MaskCredentials(named),
		Terms: event.AddTerms(nil, term(keys, e.Env, ""), term(keys, "", e.Kind), term(keys, e.Env, e.Kind)),
	}
	if _, err := tx.Append(store.Trail, own); err != nil || e.TrailOnly {
		return err
	}
	concernsAll := e.Env == "" || e.Kind == EnvCreated || e.Kind == EnvDeleted
	for _, env := range tx.Settings().Environments {
		if env.ID != e.Env && (!env.OrgAudit || !concernsAll) {
			continue
		}
		prepared, err := draft.Maker{Keys: keys, Env: env, Scope: tx.Scope(env)}.New(tx.Context(), body, event.ViaLanyard)
		if err != nil {
			return err
		}
		if _, err := tx.Append(env.ID, prepared); err != nil {
			return err
		}
	}
	return nil
}

func (e Entry) body(id string, now time.Time, name string) ([]byte, error) {
	detail, err := json.Marshal(e.Detail, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return nil, err
	}
	if e.Detail == nil {
		detail = []byte(`{"empty":true}`) // as Nametag writes it
	}
	text, err := json.Marshal(record{
		ID: id, Time: now.UTC().Truncate(time.Microsecond), Env: e.Env, Origin: string(event.ViaLanyard),
		Address: event.CanonicalAddress(truncate.Bytes(e.By.Address, maxText)), UserAgent: truncate.Bytes(e.By.UserAgent, maxText),
		Principal: principal{
			Role: cmp.Or(e.By.Role, settings.Owner), KeyID: e.By.KeyID, Name: truncate.Bytes(name, maxText),
			Member: truncate.Bytes(e.By.Member, maxText), Sub: truncate.Bytes(e.By.Sub, maxText),
		},
		Details: map[string]jsontext.Value{string(e.Kind): detail},
	})
	if err != nil {
		return nil, err
	}
	if text, err = Fit(text, maxRecord); err != nil {
		return nil, err
	}
	return json.Marshal(envelope{[1]jsontext.Value{text}})
}

// Fit returns a record as it is if it has at most limit bytes. Of a longer one
// it empties the detail, and marks it as truncated.
func Fit(text jsontext.Value, limit int) (jsontext.Value, error) {
	if len(text) <= limit {
		return text, nil
	}
	var r record
	if err := json.Unmarshal(text, &r); err != nil {
		return nil, err
	}
	r.Truncated = true
	for kind := range r.Details {
		r.Details[kind] = jsontext.Value("{}")
	}
	return json.Marshal(r)
}

// term finds the trail's records of an environment, of a kind, or of both.
func term(keys *keyring.Keyring, env string, kind Kind) keyring.Term {
	if env == "" && kind == "" {
		return keyring.Term{}
	}
	return keys.Term("trail", env+"/"+string(kind))
}
