// Package settings defines what operators configure: environments, their
// webhooks, rules and policy, and API keys.
//
// The JSON names are the stored format as well as the API's. A value in a
// Snapshot is shared: Clone it before changing it.
package settings

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"time"
)

// Environment is one stream of events, with its own source and destinations.
type Environment struct {
	ID                string    `json:"id"`
	Name              string    `json:"name"`
	PublicName        string    `json:"public_name,omitzero"`
	LogoURL           string    `json:"logo_url,omitzero"`
	TermsOfServiceURL string    `json:"terms_of_service_url,omitzero"`
	CallbackURLs      []string  `json:"callback_urls,omitempty"`
	CreatedAt         time.Time `json:"created_at,omitzero"`

	// OrgAudit also sends it the audit records that belong to no environment.
	OrgAudit bool      `json:"org_audit"`
	Source   Source    `json:"source"`
	Webhooks []Webhook `json:"webhooks"`
	Signing  Signing   `json:"signing"`

	DefaultRegion  string    `json:"default_region,omitzero"`
	StoragePrivacy Profile   `json:"storage_privacy"`
	StorageRegions []string  `json:"storage_regions,omitempty"`
	Retention      Retention `json:"retention"`
	EraseOn        []string  `json:"erase_on"`

	Rules           []Rule   `json:"rules,omitempty"`
	Policy          Policy   `json:"policy"`
	RecoverDeadline Duration `json:"recover_deadline"`

	// Version is set by the store, and differs after every change.
	Version int64 `json:"version"`
}

// Source says how Nametag authenticates on /hooks, and how to reach its API.
type Source struct {
	Secret          string   `json:"secret,omitzero"`
	SignatureHeader string   `json:"signature_header,omitzero"`
	Authorization   string   `json:"authorization,omitzero"`
	APIURL          string   `json:"api_url,omitzero"`
	APIKey          string   `json:"api_key,omitzero"`
	PollAudit       Duration `json:"poll_audit,omitzero"`
}

// Retention says how long personal data, and events at all, are kept.
type Retention struct {
	Personal Duration `json:"personal"`
	Events   Duration `json:"events"`
}

// Signing holds the Shared Secret that signs an environment's deliveries.
type Signing struct {
	Secret      string    `json:"secret"`
	Previous    string    `json:"previous,omitzero"`
	RefreshedAt time.Time `json:"refreshed_at,omitzero"`
}

// Outgoing returns the previous secret for 24 hours after a refresh, else "".
func (s Signing) Outgoing(now time.Time) string {
	if now.Sub(s.RefreshedAt) < Day {
		return s.Previous
	}
	return ""
}

// NewSecret returns a random Shared Secret in the Standard Webhooks form.
func NewSecret() string {
	key := make([]byte, 32)
	rand.Read(key)
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// FillDefaults gives every unset field, of the webhooks too, its default.
func (e *Environment) FillDefaults() {
	if e.Signing.Secret == "" {
		e.Signing.Secret = NewSecret()
	}
	e.Source.SignatureHeader = cmp.Or(e.Source.SignatureHeader, "X-Nametag-Signature")
	e.StoragePrivacy = cmp.Or(e.StoragePrivacy, Full)
	e.Retention.Personal = cmp.Or(e.Retention.Personal, Duration(30*Day))
	e.Retention.Events = cmp.Or(e.Retention.Events, Duration(400*Day))
	e.RecoverDeadline = cmp.Or(e.RecoverDeadline, Duration(5*time.Second))
	if e.EraseOn == nil {
		e.EraseOn = []string{"person_deleted"}
	}
	for i := range e.Webhooks {
		e.Webhooks[i].FillDefaults()
	}
}

// Webhook returns the webhook with the given id, or nil.
func (e *Environment) Webhook(id string) *Webhook {
	for i := range e.Webhooks {
		if e.Webhooks[i].ID == id {
			return &e.Webhooks[i]
		}
	}
	return nil
}

// Clone returns a copy that shares nothing with e.
func (e *Environment) Clone() *Environment {
	c := *e
	c.CallbackURLs = slices.Clone(e.CallbackURLs)
	c.StorageRegions = slices.Clone(e.StorageRegions)
	c.EraseOn = slices.Clone(e.EraseOn)
	c.Policy = e.Policy.Clone()
	c.Webhooks = cloneEach(e.Webhooks, Webhook.Clone)
	c.Rules = cloneEach(e.Rules, Rule.Clone)
	return &c
}

func cloneEach[T any](list []T, clone func(T) T) []T {
	list = slices.Clone(list)
	for i := range list {
		list[i] = clone(list[i])
	}
	return list
}
