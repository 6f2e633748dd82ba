package privacy

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// parseFields reads "path=action path=action".
func parseFields(text string) map[string]settings.FieldAction {
	fields := map[string]settings.FieldAction{}
	for field := range strings.FieldsSeq(text) {
		path, action, _ := strings.Cut(field, "=")
		fields[path] = settings.FieldAction(action)
	}
	return fields
}

func TestOverrides(t *testing.T) {
	request := func(members string) string { return `{"event_type":"request","request":{` + members + `}}` }
	quoted := func(value string) string { return `"` + token(value) + `"` }
	for _, tc := range []struct {
		name             string
		profile          settings.Profile
		regions          []string
		fields, in, want string
	}{
		{
			name: "keep, token and drop", profile: settings.Pseudonymous, fields: "request.label=keep request.id=token request.status=drop",
			in: request(`"label":"a","id":"b","status":"c","ticket":"d"`), want: request(`"label":"a","id":` + quoted("b")),
		},
		{
			name: "full loses only what is named", profile: settings.Full, fields: "email=drop",
			in: `{"n":8123456789012345677, "email":"a","z":{"b":-0.0},"e":{}}`, want: `{"n":8123456789012345677,"z":{"b":-0.0},"e":{}}`,
		},
		{
			name: "an unknown path", profile: settings.Minimal, fields: "request.new.inner=keep",
			in: request(`"new":[{"inner":1,"other":2},{"other":3},4]`), want: request(`"new":[{"inner":1}]`),
		},
		{
			name: "the longer path wins", profile: settings.Pseudonymous,
			fields: "request.properties=keep request.properties.name=drop request.mobile=drop request.mobile.os=keep",
			in:     request(`"properties":{"name":"a","email":"b","new":1},"mobile":{"os":"c","version":"d"}`),
			want:   request(`"properties":{"email":"b","new":1},"mobile":{"os":"c"}`),
		},
		{
			name: "tokens of other types", profile: settings.Full, fields: "a=token",
			in: `{"a":[12,{"name":"b"},null]}`, want: `{"a":[` + quoted("12") + `,` + quoted(`{"name":"b"}`) + `,null]}`,
		},
		{
			name: "every copy of a name", profile: settings.Full, fields: "a=drop",
			in: `{"a":1,"\u0061":2,"b":3}`, want: `{"b":3}`,
		},
		{
			name: "enrichment follows the request", profile: settings.Pseudonymous, fields: "request.mobile=drop",
			in:   `{"event_type":"share","request":"a","request_details":{"id":"a","mobile":{"os":"b"}}}`,
			want: `{"event_type":"share","request":"a","request_details":{"id":"a"}}`,
		},
		{
			name: "a region outranks keep and token", profile: settings.Full, regions: []string{"us"},
			fields: "request.label=keep request.phone=token request.id=token request.status=drop",
			in:     request(`"label":"a","phone":"b","id":"c","status":"d"`), want: request(`"id":` + quoted("c")),
		},
		{
			name: "an audit kind", profile: settings.Minimal, fields: "events.cli_signin=drop",
			in: `{"events":[{"id":"a","cli_signin":{}}]}`, want: `{"events":[{"id":"a"}]}`,
		},
	} {
		hook := &settings.Webhook{Privacy: tc.profile, Fields: parseFields(tc.fields), Regions: tc.regions}
		policy := ForWebhook(keys, &settings.Environment{ID: "live"}, hook)
		got, _ := policy.Apply([]byte(tc.in))
		if string(got) != tc.want {
			t.Errorf("%s:\n got %s\nwant %s", tc.name, got, tc.want)
		}
		if again, _ := policy.Apply(got); string(again) != string(got) {
			t.Errorf("%s: a second pass gives %s", tc.name, again)
		}
	}
}

func TestCheckFields(t *testing.T) {
	for fields, want := range map[string]string{
		"request.label=drop email=drop request.shoe_size=token": "",
		"request.properties.age_over_25=drop":                   "",
		"request.lable=keep":                                    "",
		"request.lable=drop":                                    `did you mean "request.label"`,
		"request.properties.Email=token":                        `did you mean "request.properties.email"`,
		"request.external_id=drop":                              `did you mean "request.external_ids"`,
		"events[0].remote_addr=drop":                            "index or a wildcard",
		"request.properties.*=drop":                             "index or a wildcard",
	} {
		if err := CheckFields(parseFields(fields)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", fields, err, want)
		}
	}
}
