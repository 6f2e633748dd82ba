package privacy

import (
	"slices"
	"strings"
)

// The words that make a name a credential's, wherever they stand in it, and
// those that do so together with "key" or "code".
var (
	secretWords = []string{
		"secret", "passw", "passphrase", "passcode", "pwd", "credential", "token", "session", "cookie", "bearer", "jwt",
		"authorization", "authorisation", "authheader", "samlresponse", "assertion", "sassignature", "connectionstring",
	}
	keyWords  = []string{"api", "private", "access", "signing", "encryption", "hmac", "auth", "client", "account", "master", "shared", "license"}
	codeWords = []string{"auth", "verifier", "access", "recovery", "backup"}
	// aboutWords end a name that describes a credential without being one.
	aboutWords = []string{"_id", "_ids", "_type", "_kind", "_name", "_at", "_in", "_ttl", "_count", "_seconds", "_minutes", "_policy", "_method"}
)

// stems spare most names the closer look: outside an audit record, every
// credential's name holds one.
var stems = []string{
	"secret", "pass", "pwd", "credential", "token", "session", "cookie", "bearer", "jwt",
	"auth", "saml", "assertion", "sig", "connection", "key", "code",
}

// isCredentialName reports whether a member or a URL parameter that the table
// does not know holds a credential, to judge by its name. In an audit record
// vaguer names count too, which elsewhere are mostly harmless.
func isCredentialName(name []byte, inAudit bool) bool {
	lower := strings.ToLower(string(name))
	if !inAudit && !slices.ContainsFunc(stems, func(stem string) bool { return strings.Contains(lower, stem) }) {
		return false // "go_to_kenya" has no token
	}
	snake := snakeCase(name)
	joined := strings.ReplaceAll(snake, "_", "")
	has := func(word string) bool { return strings.Contains(joined, word) }
	ends := func(word string) bool { return strings.HasSuffix(snake, word) }
	switch {
	case slices.ContainsFunc(aboutWords, ends):
		return ends("session_id")
	case slices.ContainsFunc(secretWords, has),
		has("key") && slices.ContainsFunc(keyWords, has) && !has("public"),
		has("code") && slices.ContainsFunc(codeWords, has):
		return true
	default:
		return inAudit && (slices.Contains([]string{"code", "auth", "pass", "pin", "otp", "sas", "sig", "headers"}, joined) ||
			ends("signature") || (ends("key") || ends("keys")) && !has("public"))
	}
}

// snakeCase spells clientSecret, Client-Secret and CLIENT_SECRET alike.
func snakeCase(name []byte) string {
	out := make([]byte, 0, 64)
	for i, c := range name {
		switch {
		case 'A' <= c && c <= 'Z':
			if i > 0 && 'a' <= name[i-1] && name[i-1] <= 'z' {
				out = append(out, '_')
			}
			out = append(out, c-'A'+'a')
		case c == '-', c == '.', c == ' ':
			out = append(out, '_')
		default:
			out = append(out, c)
		}
	}
	return string(out)
}
