package settings

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Masked stands in for a credential wherever one would be shown.
const Masked = "[masked]"

const formatSlack = "slack"

// Masker hides the credentials of settings that are read, and restores them in
// settings that are written back.
type Masker struct {
	// URL masks the secret parts of a URL.
	URL func(string) string
}

// Environment returns a copy of env without credentials and without what only
// Lanyard itself keeps.
func (m Masker) Environment(env *Environment) *Environment {
	c := env.Clone()
	*c = c.withBookkeepingOf(&Environment{})
	mask(&c.Source.Secret, &c.Source.Authorization, &c.Source.APIKey)
	c.Source.APIURL = m.URL(c.Source.APIURL)
	for i := range c.Webhooks {
		c.Webhooks[i] = m.Webhook(c.Webhooks[i])
	}
	return c
}

// Webhook does for one webhook what Environment does.
func (m Masker) Webhook(hook Webhook) Webhook {
	c := hook.Clone().withBookkeepingOf(&Webhook{})
	mask(&c.AuthorizationHeader, &c.Options.ClientSecret, &c.Options.ClientKey)
	for name := range c.Headers {
		c.Headers[name] = Masked
	}
	c.URL, c.Options.TokenURL = m.URL(hook.URL), m.URL(hook.Options.TokenURL)
	if u, err := url.Parse(hook.URL); err == nil && hook.Format == formatSlack && u.Path != "" {
		// The path is the credential, at whatever host speaks Slack's protocol.
		c.URL = u.Scheme + "://" + u.Host + "/" + Masked
	}
	return c
}

func mask(credentials ...*string) {
	for _, credential := range credentials {
		if *credential != "" {
			*credential = Masked
		}
	}
}

// Restore puts into edited what masking took from stored, which is nil for a
// new environment. It refuses to carry a credential over to another origin:
// whoever may edit a URL could otherwise have any credential sent to them.
func (m Masker) Restore(edited, stored *Environment) error {
	stored = cmp.Or(stored, &Environment{})
	*edited = edited.withBookkeepingOf(stored)
	if err := m.restoreSource(&edited.Source, stored.Source); err != nil {
		return problem.Under("source", err)
	}
	for i := range edited.Webhooks {
		hook := &edited.Webhooks[i]
		if err := m.restoreWebhook(hook, cmp.Or(stored.Webhook(hook.ID), &Webhook{})); err != nil {
			return problem.Under(Item("webhooks", i), err)
		}
	}
	return nil
}

func (m Masker) restoreSource(s *Source, stored Source) error {
	if err := restoreURL("api_url", &s.APIURL, stored.APIURL, m.URL(stored.APIURL)); err != nil {
		return err
	}
	return cmp.Or(
		restore("secret", &s.Secret, stored.Secret, ""),
		restore("authorization", &s.Authorization, stored.Authorization, ""),
		restore("api_key", &s.APIKey, stored.APIKey, moved("api_url", stored.APIURL, s.APIURL)),
	)
}

func (m Masker) restoreWebhook(w, stored *Webhook) error {
	*w = w.withBookkeepingOf(stored)
	shown, options := m.Webhook(*stored), &w.Options
	keptMasked := w.URL == shown.URL && w.URL != stored.URL && w.Format != formatSlack
	if err := cmp.Or(
		restoreURL("url", &w.URL, stored.URL, shown.URL),
		restoreURL("options.token_url", &options.TokenURL, stored.Options.TokenURL, shown.Options.TokenURL),
	); err != nil {
		return err
	}
	if keptMasked && m.Webhook(*w).URL != shown.URL {
		return problem.Invalid("url", "another format would show what is masked in it; enter the whole URL again")
	}
	urlMoved := moved("url", stored.URL, w.URL)
	eitherMoved := cmp.Or(urlMoved, moved("token_url", stored.Options.TokenURL, options.TokenURL))
	return cmp.Or(
		restore("authorization_header", &w.AuthorizationHeader, stored.AuthorizationHeader, urlMoved),
		restoreHeaders(w.Headers, stored.Headers, urlMoved),
		restore("options.client_secret", &options.ClientSecret, stored.Options.ClientSecret, eitherMoved),
		restore("options.client_key", &options.ClientKey, stored.Options.ClientKey, eitherMoved),
	)
}

func restoreHeaders(headers, stored map[string]string, movedURL string) error {
	known := http.Header{}
	for name, value := range stored {
		known.Set(name, value)
	}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		value := headers[name]
		if err := restore("headers."+clip(name), &value, known.Get(name), movedURL); err != nil {
			return err
		}
		headers[name] = value
	}
	return nil
}

// restore replaces a masked value by the stored one. movedURL, if set, names
// the URL that the credential was entered for and that now leads elsewhere.
func restore(field string, value *string, stored, movedURL string) error {
	switch {
	case *value != Masked:
		return nil
	case stored == "":
		return problem.Invalid(field, "is masked, but no value is stored for it; enter the real one")
	case movedURL != "":
		return problem.Invalid(field, "the scheme, host or port of %s changed, and a credential is not carried over to another address; "+
			"enter it again, or clear it", movedURL)
	}
	*value = stored
	return nil
}

func restoreURL(field string, value *string, stored, shown string) error {
	switch {
	case *value == shown:
		*value = stored
	case strings.Contains(*value, Masked), strings.Contains(*value, url.QueryEscape(Masked)):
		return problem.Invalid(field, "was changed but still holds a masked part; enter the whole URL again")
	}
	return nil
}

// moved returns name if two URLs differ in scheme, host or port, else "".
func moved(name, from, to string) string {
	if origin(from) == origin(to) {
		return ""
	}
	return name
}

func origin(raw string) string {
	u, err := url.Parse(raw)
	if err != nil {
		return raw
	}
	defaultPorts := map[string]string{"http": "80", "https": "443"}
	return u.Scheme + " " + strings.ToLower(u.Hostname()) + " " + cmp.Or(u.Port(), defaultPorts[u.Scheme])
}

func (e Environment) withBookkeepingOf(other *Environment) Environment {
	e.CreatedAt, e.Signing, e.Version = other.CreatedAt, other.Signing, other.Version
	return e
}

func (w Webhook) withBookkeepingOf(other *Webhook) Webhook {
	w.EditedAt, w.Destination, w.Version = other.EditedAt, other.Destination, other.Version
	w.Pauses = slices.Clone(other.Pauses)
	return w
}
