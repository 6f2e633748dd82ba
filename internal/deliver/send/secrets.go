package send

import (
	"bytes"
	"encoding/base64"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// shortestSecret keeps a header such as "X-Version: 2" from masking every 2.
const shortestSecret = 6

// secrets are a webhook's credentials, longest first. A destination may echo
// them, so they are masked in its replies before those are stored.
type secrets [][]byte

func secretsOf(hook *settings.Webhook) secrets {
	var values []string
	for path, value := range settings.Credentials(hook) {
		if !strings.EqualFold(path, "headers.Content-Type") && !strings.EqualFold(path, "headers.Accept") {
			values = append(values, value)
		}
	}
	shown := masker.Webhook(*hook).URL
	for _, piece := range strings.FieldsFunc(hook.URL, func(r rune) bool { return strings.ContainsRune("/:@?&=#", r) }) {
		if !strings.Contains(shown, piece) {
			plain, _ := url.QueryUnescape(piece) // empty if malformed
			values = append(values, piece, plain)
		}
	}
	if u, err := url.Parse(hook.URL); err == nil && u.User != nil {
		password, _ := u.User.Password()
		values = append(values, base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password)))
	}
	return secrets(nil).with(values...)
}

// with returns a copy that also masks the values, and in "Bearer TOKEN" the
// token alone.
func (s secrets) with(values ...string) secrets {
	s = slices.Clone(s)
	for _, value := range values {
		for _, secret := range []string{value, value[strings.LastIndexByte(value, ' ')+1:]} {
			if len(secret) >= shortestSecret {
				s = append(s, []byte(secret))
			}
		}
	}
	slices.SortStableFunc(s, func(a, b []byte) int { return len(b) - len(a) })
	return slices.CompactFunc(s, bytes.Equal)
}

func (s secrets) mask(text []byte) []byte {
	for _, secret := range s {
		if bytes.Contains(text, secret) {
			text = bytes.ReplaceAll(text, secret, []byte(settings.Masked))
		}
	}
	return text
}

// Mask hides in a part of a reply the credentials that its request carried.
func (r *Route) Mask(x *Result, text []byte) []byte {
	hidden := r.secrets
	if _, ok := r.format.(format.Authenticator); ok || r.Revision.Spec.Transport == format.ObjectStore {
		hidden = hidden.with(x.Header.Get("Authorization"))
	}
	return hidden.mask(text)
}

// shownHeader lists the headers that every request has, without credentials.
func (r *Route) shownHeader() []Header {
	header := maps.Clone(r.header)
	hide := func(name string) { header.Set(name, settings.Masked) }
	if _, ok := r.format.(format.Authenticator); ok || r.format.Spec().Transport == format.ObjectStore || header.Get("Authorization") != "" {
		hide("Authorization")
	}
	if header != nil {
		for name := range r.Hook.Headers {
			hide(name)
		}
	}
	var shown []Header
	for _, name := range slices.Sorted(maps.Keys(header)) {
		shown = append(shown, Header{name, string(r.secrets.mask([]byte(header[name][0])))})
	}
	return shown
}
