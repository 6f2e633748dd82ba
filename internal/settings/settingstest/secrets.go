// Package settingstest makes settings for the tests that look for leaks.
package settingstest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"reflect"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Secrets holds what must never be shown, by the path of its setting.
type Secrets map[string]string

// onlyFor names the format that alone accepts a secret.
var onlyFor = map[string]string{
	"token_url": "sentinel", "client_secret": "sentinel",
	"routing_key": "pagerduty", "endpoint": "s3", "secret_access_key": "s3",
}

// bucket is the URL of an archive, which takes no secret there or in a header.
const bucket = "s3://archive"

// Webhooks returns webhooks that between them accept every secret. The first,
// siem, is sent the events of a type.
func Webhooks(eventType string) []settings.Webhook {
	return []settings.Webhook{
		{ID: "siem", Format: "json", Enabled: true, Events: []string{eventType}, Privacy: settings.Full},
		{ID: "sentinel", Format: "sentinel", Options: settings.Options{ClientID: "lanyard"}},
		{ID: "pager", Format: "pagerduty"},
		{ID: "archive", Format: "s3", URL: bucket, Options: settings.Options{AccessKeyID: "lanyard"}},
	}
}

// FillSecrets gives a new value to every setting that is tagged secret in the
// struct that target points to, whatever settings there are. URLs lead to
// receiver.
func FillSecrets(t testing.TB, target any, receiver string) Secrets {
	t.Helper()
	secrets := Secrets{}
	cert, key := newCertificate(t)
	var format string
	for s := range settings.Walk(target) {
		secret := strings.ToLower(rand.Text() + rand.Text())[:32]
		switch {
		case s.Name == "client_cert":
			s.Value.SetString(cert)
			continue
		case s.Name == "format":
			format = s.Value.String()
			continue
		case s.Secret == "", format != "" && onlyFor[s.Name] != "" && onlyFor[s.Name] != format:
			continue
		case s.Name == "url" && s.Value.String() == bucket:
			format = "s3"
			continue
		case s.Name == "authorization_header" && format == "s3":
			continue
		case s.Name == "endpoint":
			s.Value.SetString(receiver + "/7" + secret)
		case s.Secret == settings.SecretInURL:
			s.Value.SetString(receiver + "/in?x=" + secret)
		case s.Type.Kind() == reflect.Map:
			s.Value.Set(reflect.ValueOf(map[string]string{"X-Plain": secret}))
		case s.Name == "client_key":
			s.Value.SetString(key)
			secret = strings.Split(key, "\n")[1]
		case s.Name == "webhook_shared_secret":
			s.Value.SetString("whsec_" + secret)
		default:
			s.Value.SetString(secret)
		}
		secrets[s.Path] = secret
	}
	return secrets
}

// Check fails the test if text, which comes from where, holds a secret.
func (s Secrets) Check(t testing.TB, where, text string) {
	t.Helper()
	for path, secret := range s {
		if strings.Contains(text, secret) {
			t.Errorf("%s shows %s", where, path)
		}
	}
}

func newCertificate(t testing.TB) (cert, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	certDER, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}
