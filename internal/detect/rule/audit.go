package rule

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (o *observer) audit() {
	audit, doc := &o.fields.Audit, o.fields.JSON
	if !o.counts(SensitiveAdminChange, cmp.Or(audit.ID, recordKind)) {
		return
	}
	for record := range doc.Root().Get("events").Elements() {
		if !slices.ContainsFunc(audit.Kinds, func(kind string) bool { return isSensitive(kind, record) }) {
			continue
		}
		if audit.ID == "" {
			o.mark(SensitiveAdminChange, o.keys.TermOf(recordKind, "", record.Raw()))
		} else {
			o.mark(SensitiveAdminChange, o.keys.Term(recordKind, audit.ID))
		}
		return
	}
}

// recordKind is the kind of term for an audit record's id.
const recordKind = "audit-record"

// isSensitive reports whether a record changes who can sign in or where data goes.
func isSensitive(kind string, record jsondoc.Value) bool {
	switch kind {
	case "directory_created", "directory_updated", "directory_deleted", "directory_set_credentials",
		"env_deleted", "env_webhook_secret_updated", "nametag_connected":
		return true
	case "env_updated":
		return updates(record, kind, isSensitiveInEnvironment)
	case "org_updated":
		return updates(record, kind, func(name string, _ jsondoc.Value) bool { return name == "saml" || name == "allowed_ip_addresses" })
	}
	return strings.HasPrefix(kind, "apikey_") || strings.HasPrefix(kind, "org_member_") || strings.Contains(kind, "_integration_") ||
		strings.HasPrefix(kind, "console_singin_configure_") || strings.HasPrefix(kind, "console_signin_configure_")
}

// updates reports whether a record sets a sensitive member. One whose details are
// missing or cannot be read may have set anything.
func updates(record jsondoc.Value, kind string, sensitive func(string, jsondoc.Value) bool) bool {
	details := record.Get(kind)
	request := details.Get("request")
	if record.Get("truncated").True() || details.Kind() != jsondoc.Object || isSet(request) && request.Kind() != jsondoc.Object {
		return true
	}
	for name, value := range request.Members() {
		if isSet(value) && sensitive(string(name.Unquoted()), value) {
			return true
		}
	}
	return false
}

func isSet(value jsondoc.Value) bool { return len(value.Raw()) > 0 && string(value.Raw()) != "null" }

func isSensitiveInEnvironment(name string, value jsondoc.Value) bool {
	switch name {
	case "add_webhooks", "update_webhook", "remove_webhooks", "add_oidc_delegates", "update_oidc_delegate", "remove_oidc_delegates":
		return strings.Trim(string(value.Raw()), "[]{} \t\r\n") != ""
	case "storage", "callback_urls", "recovery_microsite", "recovery_microsite_presign_required": // Nametag's own settings
		return true
	}
	return settings.IsSensitive(name)
}
