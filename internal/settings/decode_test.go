package settings_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// wantRefusal fails unless err is a 400 about field that mentions text.
func wantRefusal(t *testing.T, err error, field, text string) {
	t.Helper()
	refusal, ok := problem.From(err)
	if !ok || refusal.Status != http.StatusBadRequest || refusal.Field != field || !strings.Contains(refusal.Message, text) {
		t.Errorf("got %v, want a refusal of %q that says %q", err, field, text)
	}
}

func TestDecodeRefuses(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ body, field, text string }{
		{``, "", "empty"},
		{`[]`, "", "must be a JSON object"},
		{`{"name":"a"`, "", "ends too early"},
		{"{\n\"name\": hunter2}", "", "line 2, column 9"},
		{`{} {}`, "", "not valid JSON"},
		{`{"name":"a","name":"b"}`, "", `"name" appears twice`},
		{`{"namr":"a"}`, "namr", `did you mean "name"`},
		{`{"sandbox":true}`, "sandbox", "unknown key; the keys here are id, name, "},
		{`{"Name":"a"}`, "Name", `did you mean "name"`},
		{`{"signing":{"secret":"hunter2"}}`, "signing", "unknown key"},
		{`{"webhooks":[{},{"privcay":"full"}]}`, "webhooks[1].privcay", `did you mean "privacy"`},
		{`{"webhooks":[{"authorization":"hunter2"}]}`, "webhooks[0].authorization", `did you mean "authorization_header"`},
		{`{"webhooks":[{"options":{"indx":"a"}}]}`, "webhooks[0].options.indx", `did you mean "index"`},
		{`{"webhooks":[{"enabled":"hunter2"}]}`, "webhooks[0].enabled", "true or false"},
		{`{"webhooks":[{"events":"share"}]}`, "webhooks[0].events", "a list"},
		{`{"webhooks":[{"headers":{"A":1}}]}`, "webhooks[0].headers.A", "a string"},
		{`{"webhooks":[null]}`, "webhooks[0]", "an object"},
		{`{"recover_deadline":5}`, "recover_deadline", "a duration"},
		{`{"recover_deadline":"0s"}`, "recover_deadline", "more than zero"},
		{`{"rules":[{"threshold":1.5}]}`, "rules[0].threshold", "a whole number"},
	} {
		err := settings.Decode([]byte(c.body), new(settings.Environment))
		wantRefusal(t, err, c.field, c.text)
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v repeats a value", err)
		}
	}
}

func TestDecodeMergesObjectsAndReplacesLists(t *testing.T) {
	t.Parallel()
	env := settings.Environment{
		Name: "Live", DefaultRegion: "eu", EraseOn: []string{"person_deleted", "reject"},
		Source: settings.Source{Secret: "kept", Authorization: "old"},
	}
	body := "\ufeff" + `{"source":{"authorization":"new"},"erase_on":[],"default_region":null}`
	if err := settings.Decode([]byte(body), &env); err != nil {
		t.Fatal(err)
	}
	want := settings.Environment{Name: "Live", EraseOn: []string{}, Source: settings.Source{Secret: "kept", Authorization: "new"}}
	if diff := cmp.Diff(want, env); diff != "" {
		t.Error(diff)
	}
}

func TestDuration(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]time.Duration{
		"200ms": 200 * time.Millisecond, "5m": 5 * time.Minute, "1m30s": 90 * time.Second, "24h": settings.Day, "30d": 30 * settings.Day,
	} {
		got, err := settings.ParseDuration(text)
		if err != nil || got.Std() != want || got.String() != text {
			t.Errorf("ParseDuration(%q) = %v, %v", text, got, err)
		}
	}
	if got, _ := settings.ParseDuration("1d12h"); got.Std() != 36*time.Hour {
		t.Errorf("1d12h is %v", got)
	}
	for _, text := range []string{"", "5", "d", "-1d", "-5m", "1d-5m", "1e3d", "999999999d", "soon"} {
		if got, err := settings.ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) = %v, want an error", text, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(`{"id":"live","webhooks":[{"id":"a","url":"https://a.example","events":["*"],"fields":{"a.b":"keep"}}]}`)
	f.Add(`{"policy":{"lists":{"a":["b"]},"rules":[{"message":{"en":"no"}}]},"rules":[{"enabled":null}]}`)
	f.Fuzz(func(t *testing.T, body string) {
		var env settings.Environment
		err := settings.Decode([]byte(body), &env)
		if err == nil {
			env.FillDefaults()
			err = env.Check()
		}
		if _, ok := problem.From(err); err != nil && !ok {
			t.Errorf("%v is no refusal", err)
		}
	})
}
