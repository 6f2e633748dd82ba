package privacy

import (
	"bytes"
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

// isCredentialName reports whether a member or a URL parameter that the table
// does not know holds a credential, to judge by its name. In an audit record
// vaguer names count too, which elsewhere are mostly harmless.
func isCredentialName(name []byte, inAudit bool) bool {
	snake := snakeCase(name)
	joined := strings.ReplaceAll(snake, "_", "")
	has := func(word string) bool { return strings.Contains(joined, word) }
	ends := func(word string) bool { return strings.HasSuffix(snake, word) }
	switch lower := strings.ToLower(string(name)); {
	case !inAudit && !slices.ContainsFunc(stems, func(stem string) bool { return strings.Contains(lower, stem) }):
		return false // "go_to_kenya" has no token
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

// stems are what mayHoldCredential looks for: outside an audit record, every
// credential's name holds one. No two start with the same three letters.
var stems = []string{
	"secret", "pass", "pwd", "credential", "token", "session", "cookie", "bearer", "jwt",
	"auth", "saml", "assertion", "sig", "connection", "key", "code",
}

// trigram holds the last three letters read, five bits each, whatever their case.
type trigram uint16

func (t trigram) then(c byte) trigram { return (t<<5 | trigram(c&31)) & (1<<15 - 1) }

// stemAt gives the stem that starts with a trigram, counted from 1.
var stemAt = func() (index [1 << 15]uint8) {
	for i, stem := range stems {
		index[trigram(0).then(stem[0]).then(stem[1]).then(stem[2])] = uint8(i + 1)
	}
	return index
}()

// mayHoldCredential spares nearly every event the token scan. It reports false
// only if no name, of a member or of a URL parameter, is a credential's.
func mayHoldCredential(body []byte) bool {
	var last trigram
	for i, c := range body {
		last = last.then(c)
		if n := stemAt[last]; n != 0 && i >= 2 && namesCredential(body, i-2, stems[n-1]) {
			return true
		}
	}
	return bytes.Contains(body, []byte(`\u00`)) // an escape can hide any name
}

// namesCredential reports whether stem stands at start, within a credential's name.
func namesCredential(body []byte, start int, stem string) bool {
	end := start + len(stem)
	if end > len(body) || !bytes.EqualFold(body[start:end], []byte(stem)) {
		return false
	}
	// What is longer is left to the scan, so that this search stays linear.
	const reach = 128
	before, after := body[max(0, start-reach):start], body[end:min(len(body), end+reach)]
	opening, closing := bytes.LastIndexByte(before, '"'), bytes.IndexByte(after, '"')
	if opening < 1 || closing < 0 {
		return true
	}
	quoted := body[start-len(before)+opening : end+closing]
	if bytes.ContainsAny(quoted, `=\`) || before[opening-1] == '\\' {
		return true // a link with parameters, or escapes
	}
	isName := bytes.HasPrefix(bytes.TrimLeft(body[end+closing+1:], " \t\r\n"), []byte(":"))
	return isName && isCredentialName(quoted[1:], false)
}
