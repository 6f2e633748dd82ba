package egress_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// The secret, id, time, body and standard signature are the Standard Webhooks
// project's test vector. Nametag's signature is from openssl dgst -hmac.
func TestSignatures(t *testing.T) {
	t.Parallel()
	const id = "msg_p5jXN8AQM9LWM0D4loKWxJek"
	signer := egress.NewSigner("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "", time.Time{})
	for range 2 { // the second time with pooled hashes
		header := http.Header{}
		signer.Sign(header, id, time.Unix(1614265330, 0), []byte(`{"test": 2432232314}`))
		for name, want := range map[string][]string{
			egress.HeaderID:                {id},
			egress.HeaderStandardID:        {id},
			egress.HeaderStandardTimestamp: {"1614265330"},
			egress.HeaderStandardSignature: {"v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="},
			egress.HeaderSignature:         {"80ec8a89ce3cd22133a1066caecb4d04fea7467657c8514d717ec42c38a5c94c"},
			egress.HeaderPreviousSignature: nil,
		} {
			if !slices.Equal(header[name], want) {
				t.Errorf("%s: got %q, want %q", name, header[name], want)
			}
		}
	}
}

func TestTheBuiltInReceiverChecksSignatures(t *testing.T) {
	t.Parallel()
	const secret = "whsec_c2VjcmV0"
	client := newClient(t, egress.Config{})
	for body, want := range map[string]int{"{}": http.StatusOK, "{ }": http.StatusUnauthorized} {
		header := http.Header{}
		egress.NewSigner(secret, "", time.Time{}).Sign(header, "e1", time.Now(), []byte("{}"))
		reply, err := client.Do(t.Context(), egress.Request{URL: egress.ReceiverURL, Header: header, Body: []byte(body), Secret: secret})
		if err != nil || reply.Status != want {
			t.Errorf("%s: got %d, %v; want %d", body, reply.Status, err, want)
		}
	}
}
