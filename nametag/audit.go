package nametag

import (
	"encoding/json"
	"maps"
	"slices"
	"time"
)

// Audit reports administrative changes. Lanyard sends one record an event;
// Nametag may send several.
type Audit struct {
	Records []AuditRecord `json:"events"`
}

// Type returns TypeAudit.
func (*Audit) Type() string { return TypeAudit }

// AuditRecord is one change, and who made it.
type AuditRecord struct {
	ID         string    `json:"id"`
	Time       time.Time `json:"time,omitzero"`
	Trace      string    `json:"trace,omitempty"`
	RemoteAddr string    `json:"remote_addr,omitempty"`
	UserAgent  string    `json:"user_agent,omitempty"`
	Org        string    `json:"org,omitempty"`
	Env        string    `json:"env,omitempty"`
	Principal  Principal `json:"principal,omitzero"`
	// Origin is "lanyard" for a change to Lanyard's own settings.
	Origin string `json:"origin,omitempty"`
	// Kind says what happened, also when the details were left out.
	Kind string `json:"kind,omitempty"`
	// Truncated says that the sender left out oversized details.
	Truncated bool `json:"truncated,omitempty"`
	// Details holds what changed, by kind: "apikey_created", "env_updated" and
	// so on. Each kind has a shape of its own.
	Details map[string]json.RawMessage `json:"-"`
}

// Principal is whoever made a change.
type Principal struct {
	Role         string `json:"role,omitempty"`
	OrgMember    string `json:"org_member,omitempty"`
	APIKey       string `json:"api_key,omitempty"`
	Impersonator string `json:"impersonator,omitempty"`
	Subject      string `json:"subject,omitempty"`
}

// Kinds returns Kind, if it is set, and then the other keys of Details in order.
// There is usually one.
func (r *AuditRecord) Kinds() []string {
	kinds := slices.Sorted(maps.Keys(r.Details))
	if r.Kind == "" {
		return kinds
	}
	return slices.Insert(slices.DeleteFunc(kinds, func(kind string) bool { return kind == r.Kind }), 0, r.Kind)
}

// UnmarshalJSON fills Details with every object but the principal, so that
// kinds which are added later are kept too.
func (r *AuditRecord) UnmarshalJSON(data []byte) error {
	type plain AuditRecord
	if err := json.Unmarshal(data, (*plain)(r)); err != nil {
		return err
	}
	if err := json.Unmarshal(data, &r.Details); err != nil {
		return err
	}
	maps.DeleteFunc(r.Details, func(key string, value json.RawMessage) bool {
		return key == "principal" || len(value) == 0 || value[0] != '{'
	})
	return nil
}
