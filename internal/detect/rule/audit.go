package rule

import (
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (o *observer) audit(body []byte) {
	record := &o.fields.Audit
	if o.counts(SensitiveAdminChange, record.ID) && isSensitive(record.Kinds, body) {
		o.mark(SensitiveAdminChange, o.keys.Term(recordKind, record.ID))
	}
}

// recordKind is the kind of term for an audit record's id.
const recordKind = "audit-record"

func isSensitive(kinds []string, body []byte) bool {
	return slices.ContainsFunc(kinds, func(kind string) bool {
		switch kind {
		case "directory_created", "directory_updated", "directory_deleted", "directory_set_credentials",
			"env_deleted", "env_webhook_secret_updated":
			return true
		case "env_updated":
			return updatesSensitiveSetting(body)
		}
		return strings.HasPrefix(kind, "apikey_") || strings.HasPrefix(kind, "org_member_") ||
			strings.HasPrefix(kind, "console_singin_configure_") || strings.HasPrefix(kind, "console_signin_configure_")
	})
}

func updatesSensitiveSetting(body []byte) bool {
	var page struct {
		Events []struct {
			Truncated  bool `json:"truncated"`
			EnvUpdated struct {
				Request map[string]jsontext.Value `json:"request"`
			} `json:"env_updated"`
		} `json:"events"`
	}
	// An update that cannot be read may have touched anything.
	if json.Unmarshal(body, &page, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) != nil {
		return true
	}
	for _, record := range page.Events {
		if record.Truncated {
			return true
		}
		for name, value := range record.EnvUpdated.Request {
			if touches(name, value) {
				return true
			}
		}
	}
	return false
}

func touches(name string, value jsontext.Value) bool {
	if value.Kind() == 'n' {
		return false
	}
	switch name {
	case "add_webhooks", "update_webhook", "remove_webhooks":
		return strings.Trim(string(value), "[]{} \t\r\n") != ""
	case "storage": // Nametag's own setting
		return true
	}
	return settings.IsSensitive(name)
}
