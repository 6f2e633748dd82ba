package nametag

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	headerStandardID        = "Webhook-Id"
	headerStandardTimestamp = "Webhook-Timestamp"
	headerStandardSignature = "Webhook-Signature"

	defaultTolerance = 5 * time.Minute
)

// StandardWebhooks is the scheme of https://www.standardwebhooks.com, which
// signs a delivery's id and time together with its body.
type StandardWebhooks struct {
	// Secret is the shared secret as Lanyard shows it: "whsec_" and base64.
	Secret string
	// Tolerance is how far the time of signing may lie from now, either way.
	// Zero means five minutes.
	Tolerance time.Duration
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
}

// Verify accepts a recent request if any of its v1 signatures matches. A
// request has several while a secret is being replaced.
func (s StandardWebhooks) Verify(header http.Header, body []byte) error {
	id, timestamp := header.Get(headerStandardID), header.Get(headerStandardTimestamp)
	want, err := s.signature(id, timestamp, body)
	if err != nil {
		return err
	}
	for _, name := range []string{headerStandardSignature, headerStandardID, headerStandardTimestamp} {
		if header.Get(name) == "" {
			return fmt.Errorf("%w: it has no %s header", ErrUnsigned, name)
		}
	}
	for signature := range strings.FieldsSeq(header.Get(headerStandardSignature)) {
		if hmac.Equal([]byte(signature), []byte(want)) {
			return s.checkTime(timestamp)
		}
	}
	return fmt.Errorf("%w in %s: check the shared secret", ErrMismatch, headerStandardSignature)
}

// Sign adds the scheme's three headers to header, as a sender does. It is for
// testing a receiver.
func (s StandardWebhooks) Sign(header http.Header, id string, body []byte) error {
	timestamp := strconv.FormatInt(s.now().Unix(), 10)
	signature, err := s.signature(id, timestamp, body)
	if err != nil {
		return err
	}
	header.Set(headerStandardID, id)
	header.Set(headerStandardTimestamp, timestamp)
	header.Set(headerStandardSignature, signature)
	return nil
}

func (s StandardWebhooks) signature(id, timestamp string, body []byte) (string, error) {
	encoded := strings.TrimRight(strings.TrimPrefix(s.Secret, "whsec_"), "=")
	key, err := base64.RawStdEncoding.DecodeString(encoded)
	if err != nil || len(key) == 0 {
		return "", fmt.Errorf(`%w: it must be "whsec_" followed by base64`, ErrSecret)
	}
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil)), nil
}

func (s StandardWebhooks) checkTime(timestamp string) error {
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil {
		return fmt.Errorf("%w: %s must be in seconds since 1970", ErrTimestamp, headerStandardTimestamp)
	}
	tolerance := s.Tolerance
	if tolerance == 0 {
		tolerance = defaultTolerance
	}
	now := s.now()
	if seconds < now.Add(-tolerance).Unix() || seconds > now.Add(tolerance).Unix() {
		return fmt.Errorf("%w: it is more than %s from now; check both clocks", ErrTimestamp, tolerance)
	}
	return nil
}

func (s StandardWebhooks) now() time.Time {
	if s.Now == nil {
		return time.Now()
	}
	return s.Now()
}
