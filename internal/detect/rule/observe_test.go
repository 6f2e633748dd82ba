package rule_test

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var keys = keyring.Ephemeral()

func compile(t testing.TB, rules ...settings.Rule) *rule.Set {
	t.Helper()
	set, err := rule.Compile(&settings.Environment{Rules: rules})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// observe returns a draft as intake makes it, and its facts.
func observe(t testing.TB, set *rule.Set, via event.Via, body string) (*event.Event, rule.Facts) {
	t.Helper()
	fields, err := event.Scan([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	ev := &event.Event{Type: fields.Type, Body: []byte(body)}
	ev.Facts, ev.Terms, _ = set.Observe(t.Context(), keys, rule.Input{Fields: &fields, Via: via, Stored: ev.Body})
	ev.Terms = event.AddTerms(ev.Terms, fields.Terms(keys)...)
	var facts rule.Facts
	facts.Decode(ev.Facts)
	return ev, facts
}

// keysOf returns the readable keys under which an event counts for a rule.
func keysOf(t testing.TB, set *rule.Set, name, body string) (found []rule.Key) {
	t.Helper()
	ev, facts := observe(t, set, event.ViaHooks, body)
	for _, m := range facts.Marks {
		if r := set.Named(name); m.Rule == r.ID {
			found = append(found, r.ReadKey(keys, ev, m.Key))
		}
	}
	return found
}

func request(members string) string { return `{"event_type":"request","request":{` + members + `}}` }

func audit(members string) string { return `{"events":[{"id":"rec",` + members + `}]}` }

func update(members string) string { return audit(`"env_updated":{"request":{` + members + `}}`) }

func located(device string, latitude, longitude any) string {
	return fmt.Sprintf(`%q:{"remote_address_location":{"latitude":%v,"longitude":%v}}`, device, latitude, longitude)
}

func TestWhatCountsForABuiltInRule(t *testing.T) {
	t.Parallel()
	const phone, browser = `"mobile":{"remote_address":"192.0.2.1"}`, `"browser":{"remote_address":"::ffff:198.51.100.1"}`
	far := func(phone, browser string) string { return request(`"id":"r",` + phone + "," + browser) }
	for _, c := range []struct {
		rule, body string
		except     []string
		want       []string
	}{
		{"fraud_rejection", request(`"id":"r","status":"rejected_fraud"`), nil, []string{"r"}},
		{"fraud_rejection", request(`"id":"r","details":{"appeal_reject_category":"fraud"}`), nil, []string{"r"}},
		{"fraud_rejection", request(`"id":"r","status":"rejected_unusable"`), nil, nil},
		{"fraud_rejection", request(`"status":"rejected_fraud"`), nil, nil},
		{"fraud_rejection", request(`"id":7,"status":["rejected_fraud"]`), nil, nil},
		{"fraud_rejection", `{"event_type":"share","request":{"id":"r","status":"rejected_fraud"}}`, nil, nil},

		{"repeated_rejections", request(`"status":"rejected_appealed","subject":"s"`), nil, []string{"s"}},
		{"repeated_rejections", request(`"status":"rejected_unusable","details":{"account":{"id":"a"}}`), nil, []string{"a"}},
		{"repeated_rejections", request(`"status":"rejected_unusable","subject":"s","details":{"account":{"id":"a"}}`), []string{"a"}, nil},
		{"repeated_rejections", request(`"status":"cancelled","subject":"s"`), nil, nil},

		{"agent_request_rate", request(`"requester":"bot",` + phone), []string{"other", "198.51.100.0/24"}, []string{"bot"}},
		{"agent_request_rate", request(`"requester":"bot"`), []string{" bot "}, nil},
		{"agent_request_rate", request(`"requester":"bot",` + phone), []string{"192.0.2.0/24"}, nil},

		{"shared_address", request(`"subject":"s",` + phone + "," + browser), nil, []string{"192.0.2.1", "198.51.100.1"}},
		{"shared_address", request(`"subject":"s",` + phone + "," + browser), []string{"198.51.100.1"}, []string{"192.0.2.1"}},
		{"shared_address", request(`"subject":"s","details":{"device":{"ip_address":"2001:DB8::1"}}`), nil, []string{"2001:db8::1"}},
		{"shared_address", request(`"subject":"s","details":{"device":{"ip_address":"2001:DB8::1"}}`), []string{"2001:db8::/32"}, nil},
		{"shared_address", request(phone), nil, nil},
		{"fraud_address_reuse", request(phone + `,"browser":{"remote_address":"192.0.2.1:80"}`), nil, []string{"192.0.2.1"}},

		{"distant_devices", far(located("mobile", 41.1, -8.6), located("browser", 51.3, 12.4)), nil, []string{"r"}},
		{"distant_devices", far(located("mobile", -17, 179.9), located("browser", -17, -179.9)), nil, nil},
		{"distant_devices", far(located("mobile", 0, 0), located("browser", 51.3, 12.4)), nil, nil},
		{"distant_devices", far(located("mobile", "null", -8.6), located("browser", 51.3, 12.4)), nil, nil},
		{"distant_devices", far(located("mobile", 410, -8.6), located("browser", 51.3, 12.4)), nil, nil},
		{"distant_devices", far(`"details":{"device":{"ip_location":{"latitude":1,"longitude":1}}}`, located("browser", 9, 9)), nil, []string{"r"}},

		{"recovery_burst", `{"event_type":"recover","external_id":"Sam@example.com"}`, nil, []string{"Sam@example.com"}},
		{"recovery_burst", `{"event_type":"recover","external_id":"Sam@example.com"}`, []string{"sam@EXAMPLE.com"}, nil},
		{"recovery_burst", `{"event_type":"decision","recover":{"subject":"s"}}`, nil, nil},

		{"sensitive_admin_change", audit(`"remote_addr":"192.0.2.1","apikey_created":{}`), []string{"192.0.2.0/24"}, nil},
	} {
		var got []string
		for _, key := range keysOf(t, compile(t, settings.Rule{Name: c.rule, Except: c.except}), c.rule, c.body) {
			got = append(got, key.Value)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s except %q counts %s under %q, want %q", c.rule, c.except, c.body, got, c.want)
		}
	}
}

func TestWhichAuditRecordsAreSensitive(t *testing.T) {
	t.Parallel()
	cases := map[string]bool{
		update(`"name":"Live"`): false, update(`"add_webhooks":[ ],"update_webhook":null,"storage":null`): false,
		update(`"add_webhooks":[{}, {"id":"w"}]`): true, update(`"update_webhook":{"id":"w"}`): true, update(`"remove_webhooks":["w"]`): true,
		update(`"storage":{}`): true, update(`"storage_privacy":"full"`): true, update(`"source":{}`): true,
		update(`"rules":[]`): true, update(`"policy":{}`): true,
		audit(`"truncated":true,"env_updated":{}`): true, audit(`"env_updated":{"request":"unreadable"}`): true,
		audit(`"apikey_created":null`): false,

		audit(`"kind":"apikey_created","truncated":true`): true, audit(`"kind":"env_updated"`): true, audit(`"kind":"console_signin"`): false,
		update(`"add_oidc_delegates":[{"id":"d"}]`): true, update(`"add_oidc_delegates":[]`): false, update(`"callback_urls":[]`): true,
		audit(`"org_updated":{"request":{"saml":{}}}`): true, audit(`"org_updated":{"request":{"allowed_ip_addresses":[]}}`): true,
		audit(`"org_updated":{"request":{"name":"Acme","saml":null}}`): false, audit(`"kind":"org_updated","truncated":true`): true,
		audit(`"ashby_integration_created":{}`): true,
	}
	for kind, want := range map[string]bool{
		"apikey_created": true, "apikey_deleted": true, "org_member_invited": true, "console_singin_configure_saml": true,
		"directory_created": true, "directory_updated": true, "directory_deleted": true, "directory_set_credentials": true,
		"env_deleted": true, "env_webhook_secret_updated": true,
		"console_signin": false, "directory_authorized": false, "env_created": false, "template_updated": false, "org_updated": false,
	} {
		cases[audit(`"`+kind+`":{}`)] = want
	}
	set := compile(t)
	for body, want := range cases {
		if got := len(keysOf(t, set, "sensitive_admin_change", body)) > 0; got != want {
			t.Errorf("%s: sensitive is %t", body, got)
		}
	}
}

func TestACustomRulesKeyNamesItsFieldOnlyIfItIsOne(t *testing.T) {
	t.Parallel()
	body := request(`"id":"r","label":"x","external_ids":["e"],"details":{"privacy":{"storage_region":"eu"}}`)
	eu := []string{"eu"}
	for key, want := range map[string][]rule.Key{
		"event.request.id":                       {{"r", "request:request.id", eu}},
		`event["request"].external_ids[0]`:       {{"e", "request:request.external_ids", eu}},
		"event.request.id + event.request.label": {{"rx", "", eu}},
		"event.request.missing":                  nil,
		`""`:                                     nil,
	} {
		set := compile(t, settings.Rule{Name: "custom", When: "true", Key: key})
		if got := keysOf(t, set, "custom", body); !reflect.DeepEqual(got, want) {
			t.Errorf("%s gives %v, want %v", key, got, want)
		}
	}
}

func TestACustomRuleReadsWhatIsStoredAndABuiltInWhatWasReceived(t *testing.T) {
	t.Parallel()
	set := compile(t, settings.Rule{Name: "custom", When: "true", Key: "event.request.mobile.remote_address"})
	received, stored := []byte(request(`"mobile":{"remote_address":"192.0.2.1"}`)), []byte(request(""))
	fields, _ := event.Scan(received)
	encoded, _, _ := set.Observe(t.Context(), keys, rule.Input{Fields: &fields, Via: event.ViaHooks, Stored: stored})
	var facts rule.Facts
	facts.Decode(encoded)
	want := []rule.Mark{{Rule: rule.FraudAddressReuse, Key: event.AddressTerm(keys, "192.0.2.1")}}
	if !slices.Equal(facts.Marks, want) {
		t.Fatalf("marks are %v, want %v", facts.Marks, want)
	}
	if key := set.Rule(rule.FraudAddressReuse).ReadKey(keys, &event.Event{Body: stored}, want[0].Key); key.Value != "" {
		t.Errorf("read the key %q from a body that lacks it", key.Value)
	}
}

func TestAlertsAndOutsideDecisionsHaveNoFacts(t *testing.T) {
	t.Parallel()
	set := compile(t, settings.Rule{Name: "all", When: "true", Key: `"key"`})
	const alert, decision = `{"event_type":"alert","subject":"s"}`, `{"event_type":"decision","recover":{"subject":"s"}}`
	for _, c := range []struct {
		body string
		via  event.Via
		want bool
	}{{alert, event.ViaLanyard, false}, {alert, event.ViaAPI, false}, {decision, event.ViaHooks, false}, {decision, event.ViaLanyard, true}} {
		if ev, _ := observe(t, set, c.via, c.body); (ev.Facts != nil) != c.want {
			t.Errorf("%s via %s has facts: %t", c.body, c.via, !c.want)
		}
	}
}

// Package detect finds a window's history by its key, which only works if every
// event that is counted has that key as a term.
func TestFactsHoldNoValueAndTheirEventCanBeFoundByThem(t *testing.T) {
	t.Parallel()
	set := compile(t, settings.Rule{Name: "custom", When: "true", Key: "event.request.label"})
	for _, attack := range synth.Attacks(1, time.Now()) {
		for _, sent := range attack.Events {
			ev, facts := observe(t, set, event.ViaHooks, string(sent.Body))
			if bytes.Contains(ev.Facts, []byte(attack.Key)) {
				t.Fatalf("the facts hold the key of %s", attack.Rule)
			}
			for _, m := range facts.Marks {
				if m.Rule == rule.FraudAddress {
					m.Key = rule.FraudAddressTerm(keys, m.Key)
				}
				if m.Rule != rule.SensitiveAdminChange && !ev.HasTerm(m.Key) {
					t.Fatalf("rule %d marks a key that is no term of %s", m.Rule, sent.Body)
				}
			}
		}
	}
}

func BenchmarkObserve(b *testing.B) {
	set, body := compile(b), synth.NewLoad(1).Request(nil)
	fields, _ := event.Scan(body)
	b.ReportAllocs()
	for b.Loop() {
		_, _, _ = set.Observe(b.Context(), keys, rule.Input{Fields: &fields, Via: event.ViaHooks, Stored: body})
	}
}
