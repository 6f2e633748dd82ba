package privacy

import (
	"bytes"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// MaskCredentials replaces each credential in a valid body by "[masked]": by
// its path where the table knows that, and by its name elsewhere. Every other
// byte stays, and a body without credentials is returned itself.
func MaskCredentials(body []byte) []byte {
	eventType := event.TypeOf(body)
	if eventType != event.TypeAudit && !isBareRecord(body, eventType) && !mayHoldCredential(body) {
		return body
	}
	return maskByScan(body, eventType)
}

func maskByScan(body []byte, eventType string) []byte {
	m := masker{inAudit: eventType == event.TypeAudit}
	root := spot{field: table.member([]byte(eventType))}
	if isBareRecord(body, eventType) {
		m.inAudit, root = true, spot{field: table.at("audit.events"), inList: true}
	}
	m.reset(body)
	m.value(root)
	if m.out == nil {
		return body
	}
	return append(m.out, body[m.copied:]...)
}

// isBareRecord recognises an audit record that is not within "events", as
// Nametag's CLI prints it. It is stored as an unknown type, but has the same
// credentials.
func isBareRecord(body []byte, eventType string) (found bool) {
	if eventType == event.TypeUnknown {
		var r reader
		r.reset(body)
		r.find([][]string{{"principal"}}, func([]byte) { found = true })
	}
	return found
}

// masker splices replacements into a body.
type masker struct {
	reader
	inAudit bool
	// out is the masked form of the body's first copied bytes.
	out    []byte
	copied int
}

// spot is what is known of a value before it is read.
type spot struct {
	field  *field
	name   []byte
	inList bool
	// isKind marks a member of an audit record, and secret all that is within a
	// credential.
	isKind, secret bool
}

func (m *masker) value(at spot) {
	kind := m.peek()
	if !at.field.fits(kind, at.inList) {
		at.field = nil
		// A kind such as password_changed tells of an action.
		isAction := at.isKind && kind == objectKind && bytes.HasSuffix(at.name, []byte("ed"))
		at.secret = at.secret || !isAction && isCredentialName(at.name, m.inAudit)
	} else if at.field.class == Credential {
		at.secret = true
	}
	switch kind {
	case objectKind:
		isRecord := at.field != nil && at.field.trait == auditRecords
		for m.enter(); m.more(); {
			name := unquote(m.raw())
			m.value(spot{field: at.field.member(name), name: name, isKind: isRecord, secret: at.secret})
		}
	case '[':
		at.inList = true
		for m.enter(); m.more(); {
			m.value(at)
		}
	case numberKind:
		if raw := m.raw(); at.secret {
			m.replace(raw, settings.Masked)
		}
	default:
		raw := m.raw()
		text := string(unquote(raw))
		if masked := m.text(at, text); masked != text {
			m.replace(raw, masked)
		}
	}
}

// text returns a string's masked form.
func (m *masker) text(at spot, text string) string {
	guess := m.inAudit && at.field == nil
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

// replace puts a string in the place of the value just read.
func (m *masker) replace(raw []byte, text string) {
	if m.err != nil {
		return
	}
	m.out = append(m.out, m.body[m.copied:m.offset()-len(raw)]...)
	m.out, _ = jsontext.AppendQuote(m.out, text) // invalid UTF-8 becomes U+FFFD
	m.copied = m.offset()
}
