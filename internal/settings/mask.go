package settings

import (
	"fmt"
	"iter"
	"net/url"
	"reflect"
	"strings"
)

// Masked stands in for a credential wherever one would be shown.
const Masked = "[masked]"

// HoldsMask reports whether text has Masked in it, as it is or escaped for a URL.
func HoldsMask(text string) bool {
	return strings.Contains(text, Masked) || strings.Contains(text, url.QueryEscape(Masked))
}

// Masker hides the settings that are tagged secret when they are read, and
// restores them when they are written back.
type Masker struct {
	// URL masks the secret parts of a URL.
	URL func(string) string
}

// Environment returns a copy of env without credentials and without what only
// Lanyard itself keeps.
func (m Masker) Environment(env *Environment) *Environment {
	shown := env.Clone()
	m.mask(shown)
	for i, hook := range env.Webhooks {
		shown.Webhooks[i].URL = m.webhookURL(hook)
	}
	return shown
}

// Webhook does for one webhook what Environment does.
func (m Masker) Webhook(hook Webhook) Webhook {
	shown := hook.Clone()
	m.mask(&shown)
	shown.URL = m.webhookURL(hook)
	return shown
}

// ForTrail is Environment for audit records and differences. It also leaves out
// the entries of lists: they name people, and erasure does not reach the trail.
func (m Masker) ForTrail(env *Environment) *Environment {
	shown := m.Environment(env)
	for s := range Walk(shown) {
		if s.audit == "count" {
			lists := s.Value.Interface().(map[string][]string)
			for name, list := range lists {
				lists[name] = []string{fmt.Sprintf("[%d not shown]", len(list))}
			}
		}
	}
	return shown
}

func (m Masker) mask(target any) {
	for s := range Walk(target) {
		switch {
		case s.hidden:
			s.Value.SetZero()
		case s.Secret == SecretInURL:
			s.Value.SetString(m.URL(s.Value.String()))
		case s.Secret != "":
			hide(s.Value)
		}
	}
}

func (m Masker) webhookURL(hook Webhook) string {
	if u, err := url.Parse(hook.URL); err == nil && pathIsSecret(hook.Format) && u.Path != "" && !HidesPassword(hook.URL) {
		return u.Scheme + "://" + u.Host + "/" + Masked
	}
	return m.URL(hook.URL)
}

// pathIsSecret reports whether a format's URLs have the credential as their
// path, at whatever host.
func pathIsSecret(format string) bool { return format == "slack" }

// HidePersonal takes the settings that may name people, such as expressions,
// out of the struct that target points to.
func HidePersonal(target any) {
	for s := range Walk(target) {
		if s.personal {
			hide(s.Value)
		}
	}
}

// hide masks a text or a map's texts, and clears anything else.
func hide(v reflect.Value) {
	switch texts, isMap := reflect.TypeAssert[map[string]string](v); {
	case isMap:
		for name := range texts {
			texts[name] = Masked
		}
	case v.Kind() == reflect.String && !v.IsZero():
		v.SetString(Masked)
	default:
		v.SetZero()
	}
}

// Credentials yields the path and the value of each credential that is set in
// the struct that target points to, but for those within URLs.
func Credentials(target any) iter.Seq2[string, string] {
	return func(yield func(path, value string) bool) {
		for s := range Walk(target) {
			if s.Secret != SecretWhole || s.Value.IsZero() {
				continue
			}
			texts, isMap := reflect.TypeAssert[map[string]string](s.Value)
			if !isMap && !yield(s.Path, s.Value.String()) {
				return
			}
			for name, text := range texts {
				if !yield(join(s.Path, name), text) {
					return
				}
			}
		}
	}
}
