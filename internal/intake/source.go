package intake

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"net/http"
	"strings"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// digest is a SHA-256 sum or an HMAC made with it.
type digest = [sha256.Size]byte

// source checks that a request on /hooks comes from an environment's source.
type source struct {
	env *settings.Environment
	// header is the signature's header, in canonical form.
	header string
	// authorization is hashed, so that comparing takes the same time whatever
	// the length of a guess.
	authorization digest
	macs          sync.Pool // of *mac
}

// mac is an HMAC keyed with the secret, and room for its sum.
type mac struct {
	hash.Hash
	sum digest
}

func newSource(env *settings.Environment) *source {
	return &source{
		env:           env,
		header:        http.CanonicalHeaderKey(env.Source.SignatureHeader),
		authorization: sha256.Sum256([]byte(env.Source.Authorization)),
		macs:          sync.Pool{New: func() any { return &mac{Hash: hmac.New(sha256.New, []byte(env.Source.Secret))} }},
	}
}

// checkHeaders does the part that needs no body, so that most strangers are
// turned away unread.
func (s *source) checkHeaders(h http.Header) error {
	want := &s.env.Source
	if want.Secret == "" && want.Authorization == "" {
		return unauthorized(ReasonNoSource, "this environment has no source; set its source.secret or source.authorization")
	}
	if want.Authorization != "" {
		given := h.Get("Authorization")
		if given == "" {
			return unauthorized(ReasonAuthorization, "the Authorization header is missing; send the environment's source.authorization")
		}
		if sum := sha256.Sum256([]byte(given)); subtle.ConstantTimeCompare(sum[:], s.authorization[:]) != 1 {
			return unauthorized(ReasonAuthorization, "the Authorization header is wrong; it must equal the environment's source.authorization")
		}
	}
	if want.Secret == "" {
		return nil
	}
	given := h.Get(s.header)
	if given == "" {
		return unauthorized(ReasonNoSignature,
			"the signature header %s is missing; sign the body, or name the right header in source.signature_header", want.SignatureHeader)
	}
	if _, ok := parseSignature(given); !ok {
		return unauthorized(ReasonSignature,
			"the signature in %s is malformed; send the body's HMAC-SHA256 in hex or base64", want.SignatureHeader)
	}
	return nil
}

// signed reports whether the request's signature, if one is needed, covers body.
func (s *source) signed(h http.Header, body []byte) bool {
	if s.env.Source.Secret == "" {
		return true
	}
	given, ok := parseSignature(h.Get(s.header))
	m := s.macs.Get().(*mac)
	defer s.macs.Put(m)
	m.Reset()
	m.Write(body)
	return ok && hmac.Equal(given[:], m.Sum(m.sum[:0]))
}

var errWrongSignature = unauthorized(ReasonSignature,
	"the signature does not match the body; check that source.secret is the sender's shared secret and that no proxy alters the body")

// parseSignature reads an HMAC-SHA256 in hex or in any base64 alphabet, with or
// without sha256= before it. Its length tells the encodings apart.
func parseSignature(text string) (sum digest, ok bool) {
	const prefix = "sha256="
	text = strings.TrimSpace(text)
	if len(text) > len(prefix) && strings.EqualFold(text[:len(prefix)], prefix) {
		text = text[len(prefix):]
	}
	if len(text) == hex.EncodedLen(len(sum)) {
		_, err := hex.Decode(sum[:], []byte(text))
		return sum, err == nil
	}
	text = strings.TrimSuffix(text, "=")
	encoding := base64.RawStdEncoding
	if strings.ContainsAny(text, "-_") {
		encoding = base64.RawURLEncoding
	}
	// The decoder ignores the last character's two spare bits; a signature
	// that differs there is not the one that was made.
	const spareBitsZero = "AEIMQUYcgkosw048"
	if len(text) != encoding.EncodedLen(len(sum)) || strings.IndexByte(spareBitsZero, text[len(text)-1]) < 0 {
		return sum, false
	}
	n, err := encoding.Decode(sum[:], []byte(text))
	return sum, err == nil && n == len(sum)
}

func unauthorized(reason Reason, format string, args ...any) error {
	return &reasonedError{problem.Unauthorized(format, args...), reason}
}
