package console

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

var english = message.NewPrinter(language.English)

// number writes an integer of any type with its thousands apart.
func number(n any) string { return english.Sprintf("%d", n) }

// count writes "1 event" or "2 events".
func count(n any, one, many string) string {
	if number(n) == "1" {
		return "1 " + one
	}
	return number(n) + " " + many
}

// amount writes a threshold with its unit, which is given in the plural.
func amount(n int, unit string) string {
	singular := strings.NewReplacer("people", "person", "ies", "y").Replace(unit)
	return count(n, strings.TrimSuffix(singular, "s"), unit)
}

// ago writes how long ago a recent time was.
func ago(t time.Time) string {
	switch age := time.Since(t); {
	case age < time.Minute:
		return "just now"
	case age < time.Hour:
		return number(int(age.Minutes())) + " min ago"
	default:
		return number(int(age.Hours())) + " h ago"
	}
}

// stamp writes a time in UTC, with the year only if it is not this one.
func stamp(t time.Time) string {
	if t = t.UTC(); t.Year() != time.Now().UTC().Year() {
		return t.Format("Jan 2 2006, 15:04:05")
	}
	return t.Format("Jan 2, 15:04:05")
}

// short abridges an identifier for a list. It keeps both ends, since some ids
// share a prefix and others a suffix, but not a domain, which all subjects share.
func short(id string) string {
	const keep = 6
	if len([]rune(id)) <= 3*keep {
		return id
	}
	local, _, _ := strings.Cut(id, "@")
	if runes := []rune(local); len(runes) > 2*keep {
		return string(runes[:keep]) + "…" + string(runes[len(runes)-keep:])
	}
	return local + "@…"
}

// tail is short for one of Lanyard's own ids, which begin with the time.
func tail(id string) string {
	const keep = 12
	return "…" + id[max(0, len(id)-keep):]
}

// sentence gives an error's text a capital and a full stop.
func sentence(text string) string {
	// A setting's name, such as rate_limit, keeps its spelling.
	if first, _, _ := strings.Cut(text, " "); !strings.ContainsAny(first, "_.[") {
		text = capital(text)
	}
	if text == "" || strings.Contains(text, "\n") || strings.ContainsAny(text[len(text)-1:], ".?!") {
		return text
	}
	return text + "."
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

func sentenceCase(text string) string { return capital(strings.ToLower(text)) }

// spellings holds the parts of Nametag's names that people write otherwise.
var spellings = map[string]string{
	"apikey": "API key", "env": "environment", "org": "organisation", "id": "ID", "mfa": "MFA",
	"signin": "sign-in", "singin": "sign-in", "oauth2": "OAuth", "cli": "CLI", "saml": "SAML", "err": "error",
}

// words turns a name such as apikey_created into "API key created".
func words(name string) string { return capital(lowerWords(name)) }

func lowerWords(name string) string {
	parts := strings.FieldsFunc(name, func(r rune) bool { return r == '_' || r == '-' })
	for i, part := range parts {
		if spelling, ok := spellings[part]; ok {
			parts[i] = spelling
		}
	}
	return strings.Join(parts, " ")
}

// tone returns the stylesheet's class for a state or a severity.
func tone(state string) string {
	switch state {
	case "delivered", "healthy", "allowed", "enabled", "kept", "resolved":
		return "good"
	case "pending", "retrying", "paused", "medium", "tokenised", "expired", "open":
		return "warn"
	case "failed", "failing", "misconfigured", "gone", "high", "critical", "denied":
		return "bad"
	default:
		return "plain"
	}
}
