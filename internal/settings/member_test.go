package settings_test

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/settingstest"
)

// withOneOfEach returns an environment in which every list of structs has an item.
func withOneOfEach() *settings.Environment {
	env := &settings.Environment{}
	for s := range settings.Walk(env) {
		if s.Type.Kind() == reflect.Slice && s.Type.Elem().Kind() == reflect.Struct {
			s.Value.Set(reflect.MakeSlice(s.Type, 1, 1))
		}
	}
	return env
}

func TestEverySecretIsMaskedAndRestored(t *testing.T) {
	t.Parallel()
	stored := withOneOfEach()
	secrets := settingstest.FillSecrets(t, stored, "https://siem.example")
	shown := masker.Environment(stored)
	text, err := json.Marshal(shown)
	if err != nil {
		t.Fatal(err)
	}
	secrets.Check(t, "a masked environment", string(text))
	if err := masker.Restore(shown, stored); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(stored, shown); diff != "" {
		t.Error(diff)
	}
	credentials := maps.Collect(settings.Credentials(&stored.Webhooks[0]))
	if credentials["headers.X-Plain"] != secrets["webhooks[0].headers"] || credentials["options.client_secret"] == "" {
		t.Errorf("the credentials are %v", credentials)
	}
}

// A misspelt tag would leave a credential in the open, or let it follow a URL.
func TestTagsAreWellFormed(t *testing.T) {
	t.Parallel()
	urls := []string{"none", ""}
	for s := range settings.Walk(withOneOfEach()) {
		if s.Secret == settings.SecretInURL {
			urls = append(urls, strings.TrimPrefix(s.Path, "webhooks[0]."))
		}
	}
	for s := range settings.Walk(withOneOfEach()) {
		for tag, valid := range map[string][]string{"secret": {"", "true", "url"}, "audit": {"", "sensitive", "count"}, "sentTo": urls} {
			for value := range strings.SplitSeq(s.Tag.Get(tag), ",") {
				if !slices.Contains(valid, value) {
					t.Errorf("%s has %s:%q; the choices are %q", s.Path, tag, value, valid)
				}
			}
		}
		for _, word := range []string{"secret", "authorization", "password", "_key"} {
			if s.Secret == "" && (strings.HasSuffix(s.Name, word) || strings.HasPrefix(s.Name, word)) {
				t.Errorf("%s is named like a credential, but is not tagged secret", s.Path)
			}
		}
	}
}

func TestACloneSharesNothing(t *testing.T) {
	t.Parallel()
	build := func() *settings.Environment {
		return &settings.Environment{
			EraseOn:  []string{},
			Webhooks: []settings.Webhook{{Headers: map[string]string{"a": "b"}, Pauses: []settings.Pause{{After: 1}}}},
			Rules:    []settings.Rule{{Enabled: new(true)}},
			Policy:   settings.Policy{Lists: map[string][]string{"vips": {"a"}}},
		}
	}
	env := build()
	copied := env.Clone()
	if diff := cmp.Diff(env, copied); diff != "" {
		t.Fatal(diff)
	}
	copied.Webhooks[0].Headers["a"], copied.Webhooks[0].Pauses[0].After = "c", 2
	*copied.Rules[0].Enabled, copied.Policy.Lists["vips"][0] = false, "b"
	if diff := cmp.Diff(build(), env); diff != "" {
		t.Error(diff)
	}
}
