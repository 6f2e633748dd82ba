package nametag

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Headers of a delivery.
const (
	// HeaderID holds the event's id, which is the same on every attempt.
	HeaderID = "X-Nametag-ID"
	// HeaderSignature holds the HMAC-SHA256 of the body.
	HeaderSignature = "X-Nametag-Signature"
	// HeaderPreviousSignature holds the same under the outgoing secret, for 24
	// hours after Lanyard's secret is refreshed.
	HeaderPreviousSignature = "X-Nametag-Signature-Previous"
)

// Reasons for which a [Verifier] refuses a request; test with [errors.Is].
// No error ever holds a secret or an expected signature.
var (
	// ErrSecret means that the receiver's own secret is empty or malformed.
	ErrSecret = errors.New("the shared secret is not usable")
	// ErrUnsigned means that a header of the scheme is missing.
	ErrUnsigned = errors.New("the request is not signed")
	// ErrMismatch means that the secret differs or the body was changed.
	ErrMismatch = errors.New("the signature does not match")
	// ErrTimestamp means that the time of signing is malformed or not recent.
	ErrTimestamp = errors.New("the signature's timestamp is not acceptable")
)

// A Verifier tells whether a request is authentic. The body must be the bytes
// that were received: JSON that was decoded and encoded again will not match.
type Verifier interface {
	Verify(header http.Header, body []byte) error
}

// Signature is the scheme of [HeaderSignature]: an HMAC-SHA256 of the body,
// keyed with the secret's text. It carries no time, so a recorded request
// stays valid for as long as the secret does.
type Signature struct {
	// Secret is the shared secret as the console shows it.
	Secret string
	// Header names the signature's header. Empty means HeaderSignature, with
	// HeaderPreviousSignature as a second choice.
	Header string
}

// Verify accepts a signature in hex or base64, with or without "sha256=".
func (s Signature) Verify(header http.Header, body []byte) error {
	if s.Secret == "" {
		return fmt.Errorf("%w: it is empty", ErrSecret)
	}
	current := header.Get(s.header())
	if current == "" {
		return fmt.Errorf("%w: it has no %s header", ErrUnsigned, s.header())
	}
	want := s.digest(body)
	if hmac.Equal(decodeDigest(current), want) {
		return nil
	}
	if s.Header == "" && hmac.Equal(decodeDigest(header.Get(HeaderPreviousSignature)), want) {
		return nil
	}
	return fmt.Errorf("%w in %s: check the shared secret", ErrMismatch, s.header())
}

// Sign adds body's signature to header, as a sender does. It is for testing a
// receiver.
func (s Signature) Sign(header http.Header, body []byte) {
	header.Set(s.header(), hex.EncodeToString(s.digest(body)))
}

func (s Signature) header() string {
	if s.Header == "" {
		return HeaderSignature
	}
	return s.Header
}

func (s Signature) digest(body []byte) []byte {
	mac := hmac.New(sha256.New, []byte(s.Secret))
	mac.Write(body)
	return mac.Sum(nil)
}

// decodeDigest returns nil for text that is in no accepted encoding.
func decodeDigest(text string) []byte {
	const prefix = "sha256="
	text = strings.TrimSpace(text)
	if len(text) > len(prefix) && strings.EqualFold(text[:len(prefix)], prefix) {
		text = text[len(prefix):]
	}
	decode := base64.RawStdEncoding.DecodeString
	switch {
	case len(text) == hex.EncodedLen(sha256.Size):
		decode = hex.DecodeString
	case strings.ContainsAny(text, "-_"):
		decode = base64.RawURLEncoding.DecodeString
	}
	digest, err := decode(strings.TrimRight(text, "="))
	if err != nil {
		return nil
	}
	return digest
}
