package intake

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"strings"
	"sync"
)

// digest is a SHA-256 sum or an HMAC made with it.
type digest = [sha256.Size]byte

// verifier checks the signatures of one secret.
type verifier struct {
	macs sync.Pool // of *mac
	used *stamp
}

// mac is an HMAC keyed with the secret, and room for its sum.
type mac struct {
	hash.Hash
	sum digest
}

func newVerifier(secret string, used *stamp) *verifier {
	return &verifier{sync.Pool{New: func() any { return &mac{Hash: hmac.New(sha256.New, []byte(secret))} }}, used}
}

func (v *verifier) verify(signature digest, body []byte) bool {
	m := v.macs.Get().(*mac)
	defer v.macs.Put(m)
	m.Reset()
	m.Write(body)
	return hmac.Equal(signature[:], m.Sum(m.sum[:0]))
}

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
