package settings

import (
	"cmp"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Restore puts into edited what masking took from stored, which is nil for a
// new environment. It refuses to carry a credential over to another origin:
// whoever may edit a URL could otherwise have any credential sent to them.
func (m Masker) Restore(edited, stored *Environment) error {
	stored = cmp.Or(stored, &Environment{})
	if err := restore(edited, stored, m.Environment(stored)); err != nil {
		return err
	}
	for i := range edited.Webhooks {
		hook := &edited.Webhooks[i]
		if err := m.restoreWebhook(hook, cmp.Or(stored.Webhook(hook.ID), &Webhook{})); err != nil {
			return problem.Under(Item("webhooks", i), err)
		}
	}
	return nil
}

func (m Masker) restoreWebhook(edited, stored *Webhook) error {
	shown := m.Webhook(*stored)
	if edited.URL == shown.URL && pathIsSecret(stored.Format) && !pathIsSecret(edited.Format) && m.URL(stored.URL) != shown.URL {
		return problem.Invalid("url", "another format would show what is masked in it; enter the whole URL again")
	}
	return restore(edited, stored, &shown)
}

// ownSettings lists those of a struct that lie in none of its lists. So their
// number and order depend on the type alone.
func ownSettings(target any) []Setting {
	return slices.DeleteFunc(slices.Collect(Walk(target)), func(s Setting) bool { return strings.Contains(s.Path, "[") })
}

// restore does Restore's work for the own settings of one struct.
func restore[T any](edited, stored, shown *T) error {
	now, was, masked := ownSettings(edited), ownSettings(stored), ownSettings(shown)
	var moved []Setting
	for i, s := range now {
		switch text := s.Value.String(); {
		case s.hidden:
			s.Value.Set(copyOf(was[i].Value))
		case s.Secret != SecretInURL:
		case text == masked[i].Value.String():
			s.Value.Set(was[i].Value)
		case HoldsMask(text):
			return problem.Invalid(s.Path, "was changed but still holds a masked part; enter the whole URL again")
		case origin(text) != origin(was[i].Value.String()):
			moved = append(moved, s)
		}
	}
	for i, s := range now {
		if s.Secret == SecretWhole {
			if err := s.restoreCredential(was[i], moved); err != nil {
				return err
			}
		}
	}
	return nil
}

// restoreCredential replaces each masked value of s by the stored one, unless a
// URL that it is sent to is among those that moved.
func (s Setting) restoreCredential(stored Setting, moved []Setting) (err error) {
	var movedURL string
	if i := slices.IndexFunc(moved, func(u Setting) bool { return len(s.sentTo) == 0 || slices.Contains(s.sentTo, u.Path) }); i >= 0 {
		movedURL = moved[i].Name
	}
	texts, isMap := reflect.TypeAssert[map[string]string](s.Value)
	if !isMap {
		text, err := unmask(s.Path, s.Value.String(), stored.Value.String(), movedURL)
		s.Value.SetString(text)
		return err
	}
	known := map[string]string{} // as header names, in any case
	for name, text := range stored.Value.Interface().(map[string]string) {
		known[strings.ToLower(name)] = text
	}
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		if texts[name], err = unmask(join(s.Path, clip(name)), texts[name], known[strings.ToLower(name)], movedURL); err != nil {
			return err
		}
	}
	return nil
}

func unmask(field, text, stored, movedURL string) (string, error) {
	switch {
	case text != Masked:
		return text, nil
	case stored == "":
		return text, problem.Invalid(field, "is masked, but no value is stored for it; enter the real one")
	case movedURL != "":
		return text, problem.Invalid(field, "the scheme, host or port of %s changed, and a credential is not carried over to another address; "+
			"enter it again, or clear it", movedURL)
	}
	return stored, nil
}

func origin(raw string) string {
	u, err := url.Parse(raw)
	if err != nil {
		return raw
	}
	defaultPorts := map[string]string{"http": "80", "https": "443"}
	return u.Scheme + " " + strings.ToLower(u.Hostname()) + " " + cmp.Or(u.Port(), defaultPorts[u.Scheme])
}
