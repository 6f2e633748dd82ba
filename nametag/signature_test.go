package nametag_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/lanyard-gateway/lanyard/nametag"
)

func headers(pairs ...string) http.Header {
	header := http.Header{}
	for i := 0; i < len(pairs); i += 2 {
		header.Set(pairs[i], pairs[i+1])
	}
	return header
}

func TestSignature(t *testing.T) {
	// Test case 2 of RFC 4231.
	const key, body = "Jefe", "what do ya want for nothing?"
	const inHex = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
	const name, previous = nametag.HeaderSignature, nametag.HeaderPreviousSignature
	digest, _ := hex.DecodeString(inHex)
	usual := nametag.Signature{Secret: key}
	custom := nametag.Signature{Secret: key, Header: "X-Sig"}

	for title, test := range map[string]struct {
		scheme nametag.Signature
		header http.Header
		want   error
	}{
		"hex":             {usual, headers(name, inHex), nil},
		"upper case":      {usual, headers(name, strings.ToUpper("sha256="+inHex)), nil},
		"base64":          {usual, headers(name, base64.StdEncoding.EncodeToString(digest)), nil},
		"unpadded base64": {usual, headers(name, "sha256="+base64.RawURLEncoding.EncodeToString(digest)), nil},
		"outgoing secret": {usual, headers(name, strings.Repeat("0", 64), previous, inHex), nil},
		"another header":  {custom, headers("X-Sig", inHex), nil},
		"only that one":   {custom, headers(name, inHex), nametag.ErrUnsigned},
		"cut short":       {usual, headers(name, inHex[:62]), nametag.ErrMismatch},
		"another secret":  {nametag.Signature{Secret: "jefe"}, headers(name, inHex), nametag.ErrMismatch},
		"no header":       {usual, headers(), nametag.ErrUnsigned},
		"no secret":       {nametag.Signature{}, headers(name, inHex), nametag.ErrSecret},
	} {
		if err := test.scheme.Verify(test.header, []byte(body)); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", title, err, test.want)
		}
	}
}

func TestStandardWebhooks(t *testing.T) {
	// The specification's public test vector.
	const key, id, body = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "msg_p5jXN8AQM9LWM0D4loKWxJek", `{"test": 2432232314}`
	const good = "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="

	for title, test := range map[string]struct {
		secret, id, signature string
		age                   time.Duration
		want                  error
	}{
		"the vector":        {key, id, good, 0, nil},
		"one of several":    {key, id, "v1a,AAAA v1,AAAA " + good, 0, nil},
		"five minutes old":  {key, id, good, 5 * time.Minute, nil},
		"older":             {key, id, good, 5*time.Minute + time.Second, nametag.ErrTimestamp},
		"from the future":   {key, id, good, -6 * time.Minute, nametag.ErrTimestamp},
		"another id":        {key, "msg_2", good, 0, nametag.ErrMismatch},
		"another version":   {key, id, "v2" + good[2:], 0, nametag.ErrMismatch},
		"unsigned":          {key, id, "", 0, nametag.ErrUnsigned},
		"empty secret":      {"whsec_", id, good, 0, nametag.ErrSecret},
		"secret not base64": {"whsec_!", id, good, 0, nametag.ErrSecret},
	} {
		scheme := nametag.StandardWebhooks{
			Secret: test.secret,
			Now:    func() time.Time { return time.Unix(1614265330, 0).Add(test.age) },
		}
		header := headers("webhook-id", test.id, "webhook-timestamp", "1614265330", "webhook-signature", test.signature)
		if err := scheme.Verify(header, []byte(body)); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", title, err, test.want)
		}
	}
}

func TestReferenceLibraryAcceptsSign(t *testing.T) {
	body, header := []byte(`{"name":"Zoë"}`), http.Header{}
	if err := (nametag.StandardWebhooks{Secret: secret}).Sign(header, "evt_1", body); err != nil {
		t.Fatal(err)
	}
	reference, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		t.Fatal(err)
	}
	if err := reference.Verify(body, header); err != nil {
		t.Error(err)
	}
}

// FuzzVerify checks that a header passes only for the body that it signs.
func FuzzVerify(f *testing.F) {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("{}"))
	f.Add("sha256="+hex.EncodeToString(mac.Sum(nil)), "1", []byte("{}"))
	f.Add(base64.URLEncoding.EncodeToString(mac.Sum(nil)), "-9223372036854775808", []byte("{}"))
	f.Add("v1, v1,= ,", "", []byte{})

	f.Fuzz(func(t *testing.T, signature, timestamp string, body []byte) {
		header := headers(nametag.HeaderSignature, signature,
			"webhook-id", "evt_1", "webhook-timestamp", timestamp, "webhook-signature", signature)
		err := nametag.Signature{Secret: secret}.Verify(header, body)
		if err == nil && string(body) != "{}" {
			t.Errorf("Signature accepted %q for a body that was never signed", signature)
		}
		if (nametag.StandardWebhooks{Secret: secret}).Verify(header, body) == nil {
			t.Errorf("StandardWebhooks accepted %q, which was never signed", signature)
		}
	})
}
