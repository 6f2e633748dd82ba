package privacy

import (
	"bytes"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// MaskCredentials replaces each credential in a valid body by "[masked]": by
// its path where the table knows that, and by its name elsewhere. Every other
// byte stays, and a body without credentials is returned itself.
func MaskCredentials(body []byte) []byte { return MaskCredentialsIn(jsondoc.Of(body)) }

// MaskCredentialsIn is MaskCredentials for a body that is parsed already.
func MaskCredentialsIn(doc jsondoc.Doc) []byte {
	eventType := event.TypeIn(doc.Root())
	m := masker{doc: doc, inAudit: eventType == event.TypeAudit}
	root := maskContext{field: table.member([]byte(eventType))}
	if isBareRecord(doc.Root(), eventType) {
		m.inAudit, root = true, maskContext{field: table.at("audit.events"), inList: true}
	}
	m.value(root, doc.Root())
	if m.out == nil {
		return doc.Bytes()
	}
	return append(m.out, doc.Bytes()[m.copied:]...)
}

// isBareRecord recognises an audit record that is not within "events", as
// Nametag's CLI prints it. It is stored as an unknown type, but has the same
// credentials.
func isBareRecord(body jsondoc.Value, eventType string) (found bool) {
	if eventType == event.TypeUnknown {
		find(body, [][]string{{"principal"}}, func(jsondoc.Value) { found = true })
	}
	return found
}

// masker splices replacements into a body.
type masker struct {
	doc     jsondoc.Doc
	inAudit bool
	// out is the masked form of the body's first copied bytes.
	out    []byte
	copied int
}

// maskContext is what is known of a value from where it stands.
type maskContext struct {
	field  *field
	name   []byte
	inList bool
	// isKind marks a member of an audit record, and secret all that is within a
	// credential.
	isKind, secret bool
}

func (m *masker) value(at maskContext, v jsondoc.Value) {
	kind := v.Kind()
	if !at.field.fits(kind, at.inList) {
		at.field = nil
		// A kind such as password_changed tells of an action.
		isAction := at.isKind && kind == jsondoc.Object && bytes.HasSuffix(at.name, []byte("ed"))
		at.secret = at.secret || !isAction && isCredentialName(at.name, m.inAudit)
	} else if at.field.class == Credential {
		at.secret = true
	}
	switch kind {
	case jsondoc.Object:
		isRecord := at.field != nil && at.field.trait == auditRecords
		for name, member := range v.Members() {
			name := name.Unquoted()
			m.value(maskContext{field: at.field.member(name), name: name, isKind: isRecord, secret: at.secret}, member)
		}
	case jsondoc.Array:
		at.inList = true
		for element := range v.Elements() {
			m.value(at, element)
		}
	case jsondoc.Number:
		if at.secret {
			m.replace(v, settings.Masked)
		}
	case jsondoc.String:
		// Outside an audit record, only a link with parameters hides a credential
		// under a harmless name.
		if !at.secret && !m.inAudit && bytes.IndexByte(v.Unquoted(), '=') < 0 {
			return
		}
		text := v.Text()
		if masked := m.text(at, text); masked != text {
			m.replace(v, masked)
		}
	default:
	}
}

// text returns a string's masked form.
func (m *masker) text(at maskContext, text string) string {
	guess := m.inAudit && (at.field == nil || at.field.trait == freeText)
	switch {
	case text == "":
		return text
	case at.secret, guess && (strings.HasPrefix(text, "Bearer ") || strings.HasPrefix(text, "eyJ")):
		return settings.Masked
	case at.field != nil && at.field.trait == webhookURL, guess && strings.Contains(text, "://"):
		return MaskURL(text)
	default:
		return maskLink(text, m.inAudit)
	}
}

// replace puts a string in the place of a value.
func (m *masker) replace(v jsondoc.Value, text string) {
	start := m.doc.Offset(v)
	m.out = append(m.out, m.doc.Bytes()[m.copied:start]...)
	m.out, _ = jsontext.AppendQuote(m.out, text) // invalid UTF-8 becomes U+FFFD
	m.copied = start + len(v.Raw())
}
