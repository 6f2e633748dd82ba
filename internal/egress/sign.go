package egress

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

// The headers that [Signer.Sign] sets. They go on the wire in this spelling,
// which is not Go's canonical one: index a header map with them directly.
const (
	HeaderID                = "X-Nametag-ID"
	HeaderSignature         = "X-Nametag-Signature"
	HeaderPreviousSignature = "X-Nametag-Signature-Previous"
	HeaderStandardID        = "webhook-id"
	HeaderStandardTimestamp = "webhook-timestamp"
	HeaderStandardSignature = "webhook-signature"
)

// Signer signs deliveries in Nametag's scheme and that of Standard Webhooks.
// It is safe for concurrent use.
type Signer struct {
	current       *secretKeys
	previous      *secretKeys
	previousUntil time.Time
}

// NewSigner returns a signer for an environment's secret. If previous is not
// empty, deliveries also carry its signatures until the given time, so that
// receivers can change over without a gap.
func NewSigner(secret, previous string, previousUntil time.Time) *Signer {
	s := &Signer{current: newSecretKeys(secret), previousUntil: previousUntil}
	if previous != "" {
		s.previous = newSecretKeys(previous)
	}
	return s
}

// Sign sets the identifying and signature headers for exactly these bytes.
func (s *Signer) Sign(header http.Header, id string, now time.Time, body []byte) {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	nametag, standard := s.current.sign(id, timestamp, body)
	if s.previous != nil && now.Before(s.previousUntil) {
		oldNametag, oldStandard := s.previous.sign(id, timestamp, body)
		header[HeaderPreviousSignature] = []string{oldNametag}
		standard += " " + oldStandard
	}
	values := []string{id, nametag, timestamp, standard} // one allocation for all
	header[HeaderID] = values[0:1:1]
	header[HeaderSignature] = values[1:2:2]
	header[HeaderStandardID] = values[0:1:1]
	header[HeaderStandardTimestamp] = values[2:3:3]
	header[HeaderStandardSignature] = values[3:4:4]
}

// secretKeys pools keyed hashes: setting one up costs as much as signing a
// small event.
type secretKeys struct{ pool sync.Pool }

type keyedHashes struct {
	nametag, standard hash.Hash
	sum, text         []byte
}

func newSecretKeys(secret string) *secretKeys {
	// Nametag's key is the secret's text; the standard's is what the text encodes.
	decoded, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil {
		decoded = []byte(secret)
	}
	return &secretKeys{pool: sync.Pool{New: func() any {
		return &keyedHashes{nametag: hmac.New(sha256.New, []byte(secret)), standard: hmac.New(sha256.New, decoded)}
	}}}
}

func (k *secretKeys) sign(id, timestamp string, body []byte) (nametag, standard string) {
	h := k.pool.Get().(*keyedHashes)
	defer k.pool.Put(h)

	h.nametag.Reset()
	h.nametag.Write(body)
	h.sum = h.nametag.Sum(h.sum[:0])
	h.text = hex.AppendEncode(h.text[:0], h.sum)
	nametag = string(h.text)

	h.text = append(append(h.text[:0], id...), '.')
	h.text = append(append(h.text, timestamp...), '.')
	h.standard.Reset()
	h.standard.Write(h.text)
	h.standard.Write(body)
	h.sum = h.standard.Sum(h.sum[:0])
	h.text = base64.StdEncoding.AppendEncode(append(h.text[:0], "v1,"...), h.sum)
	return nametag, string(h.text)
}
