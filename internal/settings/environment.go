// Package settings defines what operators configure: environments, their
// webhooks, rules and policy, and API keys.
//
// The JSON names are the stored format as well as the API's. A value in a
// Snapshot is shared: Clone it before changing it.
//
// A setting is declared once, as a struct field. Decoding, copying, masking,
// the audit trail, the OpenAPI document and the configuration file's schema all
// follow from its tags, which [Member] lists.
package settings

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Environment is one stream of events, with its own source and destinations.
type Environment struct {
	ID                string   `json:"id" doc:"Names the environment in URLs. It cannot be changed."`
	Name              string   `json:"name" doc:"The name shown in the console. Defaults to the id."`
	PublicName        string   `json:"public_name" doc:"Kept for Nametag's clients."`
	LogoURL           string   `json:"logo_url" doc:"Kept for Nametag's clients."`
	TermsOfServiceURL string   `json:"terms_of_service_url" doc:"Kept for Nametag's clients."`
	CallbackURLs      []string `json:"callback_urls" doc:"Kept for Nametag's clients."`

	OrgAudit bool      `json:"org_audit" doc:"Also receive the audit records that belong to no environment."`
	Source   Source    `json:"source,omitzero" audit:"sensitive" doc:"How Nametag authenticates on /hooks, and how to reach its API."`
	Webhooks []Webhook `json:"webhooks" audit:"sensitive" doc:"The destinations of the environment's events."`

	DefaultRegion  string    `json:"default_region,omitzero" doc:"The region of events that name none."`
	StoragePrivacy Profile   `json:"storage_privacy,omitzero" audit:"sensitive" enum:"full,pseudonymous,minimal" doc:"How much of an event is stored. Default: full."`
	StorageRegions []string  `json:"storage_regions,omitempty" audit:"sensitive" doc:"The regions whose personal data may be stored. Default: all."`
	Retention      Retention `json:"retention,omitzero" doc:"How long personal data and events are kept."`
	EraseOn        []string  `json:"erase_on" enum:"person_deleted,reject" doc:"What erases a person automatically. Default: person_deleted."`

	Rules           []Rule         `json:"rules,omitempty" audit:"sensitive" personal:"true" doc:"Tunings of the built-in detection rules, and custom rules."`
	Policy          Policy         `json:"policy,omitzero" audit:"sensitive" personal:"true" doc:"The built-in recovery policy."`
	ExternalLists   []ExternalList `json:"external_lists,omitempty" doc:"The lists that other systems keep. Their entries are data, which a file leaves alone."`
	RecoverDeadline Duration       `json:"recover_deadline,omitzero" positive:"true" doc:"The time within which a recovery is decided. Default: 5s."`

	CreatedAt time.Time `json:"created_at,omitzero" hidden:"true"`
	Signing   Signing   `json:"signing,omitzero" hidden:"true"`
	// Version is set by the store, and differs after every change.
	Version int64 `json:"version,omitzero" hidden:"true"`
}

// Source says how Nametag authenticates on /hooks, and how to reach its API.
type Source struct {
	Secret          string        `json:"secret,omitzero" secret:"true" sentTo:"none" doc:"Nametag's Shared Secret, which signs what it posts."`
	SignatureHeader string        `json:"signature_header,omitzero" doc:"The header that holds the signature. Default: X-Nametag-Signature."`
	Authorization   string        `json:"authorization,omitzero" secret:"true" sentTo:"none" doc:"The exact Authorization header that Nametag must send."`
	SignatureMode   SignatureMode `json:"signature_mode,omitzero" enum:"enforce,observe" doc:"With observe, authorization alone decides, and Lanyard reports whether signatures would have passed. Default: enforce."`

	PreviousSecret        string `json:"previous_secret,omitzero" secret:"true" sentTo:"none" doc:"Accepted beside secret, during a rotation."`
	PreviousAuthorization string `json:"previous_authorization,omitzero" secret:"true" sentTo:"none" doc:"Accepted beside authorization, during a rotation."`

	APIURL       string   `json:"api_url,omitzero" secret:"url" doc:"The base URL of Nametag's API."`
	APIKey       string   `json:"api_key,omitzero" secret:"true" doc:"A Nametag API key, for connecting, enrichment, polling and importing."`
	PollAudit    Duration `json:"poll_audit,omitzero" doc:"How often to pull Nametag's Audit API. Default: never."`
	PollRequests Duration `json:"poll_requests,omitzero" doc:"How often to pull Nametag's list of requests. Default: never."`
	NametagEnv   string   `json:"nametag_env,omitzero" doc:"Nametag's id of the environment. Needed if api_key reaches several."`
}

// SignatureMode says whether a request without a valid signature is refused.
type SignatureMode string

// The modes. The empty one enforces.
const (
	EnforceSignatures SignatureMode = "enforce"
	ObserveSignatures SignatureMode = "observe"
)

// Retention says how long personal data, and events at all, are kept.
type Retention struct {
	Personal Duration `json:"personal" positive:"true" doc:"The age at which an event is reduced to the minimal profile. Default: 30d."`
	Events   Duration `json:"events" positive:"true" doc:"The age at which an event is removed. Default: 400d."`
}

// Signing holds the Shared Secret that signs an environment's deliveries.
type Signing struct {
	Secret      string    `json:"secret"`
	Previous    string    `json:"previous,omitzero"`
	RefreshedAt time.Time `json:"refreshed_at,omitzero"`
}

// PreviousUntil returns when the previous secret stops signing.
func (s Signing) PreviousUntil() time.Time { return s.RefreshedAt.Add(Day) }

// NewSecret returns a random Shared Secret in the Standard Webhooks form.
func NewSecret() string {
	key := make([]byte, 32)
	rand.Read(key)
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// CheckSecret refuses a Shared Secret that Standard Webhooks libraries would.
func CheckSecret(field, secret string) error {
	text, ok := strings.CutPrefix(secret, "whsec_")
	key, err := base64.StdEncoding.DecodeString(text)
	if !ok || err != nil || len(key) < 24 || len(key) > 64 || strings.ContainsAny(text, "\r\n") {
		return problem.Invalid(field, "must be whsec_ and then 24 to 64 bytes in base64, as `openssl rand -base64 32` prints them")
	}
	return nil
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
