package upstream

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func sum(algorithm func() hash.Hash, key, message string) []byte {
	mac := hmac.New(algorithm, []byte(key))
	mac.Write([]byte(message))
	return mac.Sum(nil)
}

func TestCheckNamesTheSchemeOrSaysThatNoneFits(t *testing.T) {
	t.Parallel()
	const key, stamp, usual = "the bytes of a made-up key", "1772445600", "X-Nametag-Signature"
	secret := "whsec_" + base64.StdEncoding.EncodeToString([]byte(key))
	inHex, inBase64 := hex.EncodeToString, base64.StdEncoding.EncodeToString
	g := newGateway(t, settings.Source{Secret: secret})
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer receiver.Close()

	for _, c := range []struct {
		sign   func(h http.Header, body string)
		want   *Scheme
		advice string
	}{
		{func(h http.Header, body string) { h.Set(usual, inHex(sum(sha256.New, secret, body))) },
			&Scheme{usual, "HMAC-SHA256", "body", "text", "hex", true}, "Lanyard verifies this scheme"},
		{func(h http.Header, body string) { h.Set("X-Sig", "sha256="+inBase64(sum(sha256.New, secret, body))) },
			&Scheme{"X-Sig", "HMAC-SHA256", "body", "text", "base64", true}, "Set source.signature_header to X-Sig"},
		{func(h http.Header, body string) { h.Set(usual, "sha1="+inHex(sum(sha1.New, secret, body))) },
			&Scheme{usual, "HMAC-SHA1", "body", "text", "hex", false}, "cannot verify"},
		{func(h http.Header, body string) {
			h.Set(usual, base64.RawURLEncoding.EncodeToString(sum(sha512.New, key, body)))
		},
			&Scheme{usual, "HMAC-SHA512", "body", "base64", "base64", true}, "cannot verify"},
		{func(h http.Header, body string) {
			h.Set(usual, "t="+stamp+",v1="+inHex(sum(sha256.New, secret, stamp+"."+body)))
		},
			&Scheme{usual, "HMAC-SHA256", "timestamp.body", "text", "hex", false}, "cannot verify"},
		{func(h http.Header, body string) {
			h.Set("Webhook-Id", "msg_1")
			h.Set("Webhook-Timestamp", stamp)
			h.Set("Webhook-Signature", "v1,"+inBase64(sum(sha256.New, key, "msg_1."+stamp+"."+body)))
		}, &Scheme{"Webhook-Signature", "HMAC-SHA256", "id.timestamp.body", "base64", "base64", false}, "cannot verify"},
		{func(h http.Header, body string) { h.Set(usual, inHex(sum(sha256.New, "another secret", body))) }, nil, "No known signature scheme fits"},
		{func(http.Header, string) {}, nil, "No known signature scheme fits"},
	} {
		m := nametagtest.New(t)
		m.With(func(st *nametagtest.State) {
			st.Sign = func(h http.Header, _, body string) { c.sign(h, body) }
			st.Webhooks = []nametagtest.Webhook{{URL: receiver.URL + "/hooks/live", Enabled: true, Events: []string{"share"}}}
		})
		m.Send("share", `{"event_type":"share","subject":"id + timestamp"}`)
		m.Send("share", `{"event_type":"share"}`)
		env := g.env().Clone()
		env.Source.APIURL = m.URL
		check, err := g.Check(t.Context(), env)
		got := check.Signature
		if diff := cmp.Diff(c.want, got.Scheme); err != nil || diff != "" || !strings.Contains(got.Summary, c.advice) ||
			got.Verifiable != strings.HasPrefix(c.advice, "Lanyard verifies") || c.want != nil && got.Fitting != 2 {
			t.Errorf("got %+v, %v\n%s", got, err, diff)
		}
	}
}

func TestCheckCountsStatusesAndRetries(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{})
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > 2 {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer receiver.Close()
	g.nametag.With(func(st *nametagtest.State) {
		for _, path := range []string{"/hooks/live", "/somebody-else"} {
			st.Webhooks = append(st.Webhooks, nametagtest.Webhook{URL: receiver.URL + path, Enabled: true, Events: []string{"share"}})
		}
	})
	for _, body := range []string{`{}`, `{"a":1}`, `{}`} {
		g.nametag.Send("share", body)
	}
	got, err := g.Check(t.Context(), g.env())
	want := Check{
		NametagEnv: nametagtest.Env, Deliveries: 3, Failed: 1, Retried: 1, Statuses: []StatusCount{{200, 2}, {401, 1}},
		RetryWaits: []settings.Duration{settings.Duration(time.Minute), settings.Duration(5 * time.Minute)}, Signature: got.Signature,
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" || !strings.Contains(got.Signature.Summary, "source.secret is not set") {
		t.Error(err, diff, got.Signature)
	}
}
