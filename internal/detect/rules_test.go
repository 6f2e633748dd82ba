package detect_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const (
	address  = "203.0.113.9"
	fraud    = "rejected_fraud"
	unusable = "rejected_unusable"
	day      = settings.Day
)

// threshold is a rule's border: below raises nothing, and last then raises it.
type threshold struct {
	rule, key, severity string
	below               []string
	last                string
	evidence            int
}

func thresholds() []threshold {
	return []threshold{
		{
			"fraud_rejection", "r1", "high",
			bodies(request{id: "r1", status: unusable, category: "unusable"}),
			request{id: "r1", status: "rejected_appealed", category: "fraud"}.body(), 1,
		},
		{
			"repeated_rejections", "sam", "medium",
			times(6, func(i int) string { return request{id: name("r", i%2), status: unusable, subject: "sam"}.body() }),
			request{id: "r2", status: unusable, subject: "sam", at: day - time.Second}.body(), 3,
		},
		{
			// Twenty requests with five stages each are twenty.
			"agent_request_rate", "agent", "high",
			times(100, func(i int) string {
				return request{id: name("r", i%20), agent: "agent", at: time.Duration(i) * time.Second}.body()
			}),
			request{id: "r20", agent: "agent", at: 10*time.Minute - time.Second}.body(), 21,
		},
		{
			// Each person has two requests, and is known first by their account only.
			"shared_address", address, "medium",
			times(16, func(i int) string {
				return request{id: name("r", i%8), account: name("a", i%4), subject: []string{"", name("s", i%4)}[i/8], phone: address}.body()
			}),
			request{id: "r8", account: "a4", browser: address, at: time.Hour - time.Second}.body(), 5,
		},
		{
			// A degree of latitude is 111.2 km.
			"distant_devices", "far", "medium",
			bodies(request{id: "near", phoneNorth: 4.49}),
			request{id: "far", phoneNorth: 4.5}.body(), 1,
		},
		{
			"fraud_address_reuse", address, "high",
			bodies(
				request{id: "before", phone: address, at: -time.Minute},
				request{id: "fraud", status: fraud, phone: address},
				request{id: "fraud", status: "rejected_appealed", phone: address, at: time.Minute},
				request{id: "elsewhere", phone: "203.0.113.10", at: time.Minute},
				request{id: "too late", phone: address, at: 30 * day},
			),
			request{id: "other", browser: address, at: 30*day - time.Second}.body(), 1,
		},
		{
			"sensitive_admin_change", "rec2", "high",
			[]string{record("rec0", `"console_signin":{}`), record("rec1", `"env_updated":{"request":{"name":"Live"}}`)},
			record("rec2", `"apikey_created":{}`), 1,
		},
		{
			"recovery_burst", "sam", "high",
			[]string{recovery("sam", "a", -time.Hour), recovery("sam", "a", 0), recovery("sam", "a", 0), recovery("kim", "b", 0)},
			recovery("sam", "a", time.Hour-time.Second), 3,
		},
	}
}

func ofRule(alerts []detect.Alert, rule string) []detect.Alert {
	return slices.DeleteFunc(alerts, func(a detect.Alert) bool { return a.Rule != rule })
}

func TestEachRuleFiresAtItsThresholdAndNotBelow(t *testing.T) {
	t.Parallel()
	for _, profile := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		t.Run(string(profile), func(t *testing.T) {
			t.Parallel()
			st := storetest.Open(t)
			for _, c := range thresholds() {
				t.Run(c.rule, func(t *testing.T) {
					s := siteOn(t, st, &settings.Environment{ID: c.rule, StoragePrivacy: profile})
					s.post(c.below...)
					expect(t, ofRule(s.detect(), c.rule))

					trigger := s.post(c.last, c.last)[0]
					if profile == settings.Minimal && c.key == address {
						c.key = ""
					}
					alerts := ofRule(s.detect(), c.rule)
					expect(t, alerts, c.rule+" "+c.key)
					if a := alerts[0]; a.Severity != c.severity || a.Summary == "" || len(a.Evidence) != c.evidence || !slices.Contains(a.Evidence, trigger.ID) {
						t.Errorf("alert is %+v, want severity %s and %d events with %s", a, c.severity, c.evidence, trigger.ID)
					}
				})
			}
		})
	}
}

func TestARuleCanBeSwitchedOffOrToldToIgnoreAKey(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	for _, c := range thresholds() {
		for i, tuning := range []settings.Rule{{Name: c.rule, Enabled: new(false)}, {Name: c.rule, Except: []string{c.key}}} {
			s := siteOn(t, st, &settings.Environment{ID: name(c.rule, i), Rules: []settings.Rule{tuning}})
			s.post(append(c.below, c.last)...)
			expect(t, ofRule(s.detect(), c.rule))
		}
	}
}

type scenario struct {
	name   string
	rule   settings.Rule
	events []string
	want   []string
}

func play(t *testing.T, scenarios []scenario) {
	st := storetest.Open(t)
	for i, c := range scenarios {
		t.Run(c.name, func(t *testing.T) {
			env := &settings.Environment{ID: name("env", i)}
			if c.rule.Name != "" {
				env.Rules = []settings.Rule{c.rule}
			}
			s := siteOn(t, st, env)
			s.post(c.events...)
			expect(t, s.detect(), c.want...)
		})
	}
}

func TestHowBuiltInRulesCount(t *testing.T) {
	t.Parallel()
	rejected := func(id, subject, account string, at time.Duration) request {
		return request{id: id, status: unusable, subject: subject, account: account, at: at}
	}
	play(t, []scenario{
		{
			name:   "events exactly a window apart are not in one",
			events: bodies(rejected("1", "sam", "", 0), rejected("2", "sam", "", time.Hour), rejected("3", "sam", "", day)),
		},
		{
			name: "a key fires again in its next window, but only then",
			events: times(8, func(i int) string {
				return rejected(name("r", i), "sam", "", time.Duration(i)*8*time.Hour).body()
			}),
			want: []string{"repeated_rejections sam", "repeated_rejections sam"},
		},
		{
			name:   "an empty key is skipped",
			events: times(30, func(i int) string { return rejected(name("r", i), "", "", 0).body() }),
		},
		{
			name:   "requests of nobody in particular are no people",
			events: times(6, func(i int) string { return request{id: name("r", i), phone: address}.body() }),
		},
		{
			name: "one person with many accounts is one",
			events: times(12, func(i int) string {
				return request{id: name("r", i/2), account: name("a", i/2), subject: []string{"", "sam"}[i%2], phone: address}.body()
			}),
		},
		{
			name: "five people with one account are five",
			events: times(10, func(i int) string {
				return request{id: name("r", i/2), account: "a", subject: []string{"", name("s", i)}[i%2], phone: address}.body()
			}),
			want: []string{"shared_address " + address},
		},
		{
			name:   "an address has one key however it is spelt",
			rule:   settings.Rule{Name: "shared_address", Threshold: 2},
			events: bodies(request{id: "1", subject: "sam", phone: "2001:db8::1"}, request{id: "2", subject: "kim", browser: "[2001:DB8:0::1]:443"}),
			want:   []string{"shared_address 2001:db8::1"},
		},
		{
			name:   "a request with the same time as a later fraud came first",
			events: bodies(request{id: "1", phone: address}, request{id: "2", status: fraud, phone: address}, request{id: "2", status: fraud, phone: address}),
			want:   []string{"fraud_rejection 2"},
		},
		{
			name: "only requests after the fraud count towards a tuned reuse",
			rule: settings.Rule{Name: "fraud_address_reuse", Threshold: 2},
			events: bodies(
				request{id: "1", phone: address}, request{id: "2", status: fraud, phone: address, at: time.Minute},
				request{id: "3", phone: address, at: time.Hour},
			),
			want: []string{"fraud_rejection 2"},
		},
		{
			name: "times at the ends of the calendar",
			events: []string{
				`{"event_type":"request","request":{"id":"1","status":"rejected_fraud","updated_at":"0000-01-01T00:00:00+23:00"}}`,
				`{"event_type":"request","request":{"id":"2","status":"rejected_fraud","updated_at":"9999-12-31T23:59:59-23:00"}}`,
			},
			want: []string{"fraud_rejection 1", "fraud_rejection 2"},
		},
	})
}

func TestHowCustomRulesCount(t *testing.T) {
	t.Parallel()
	perRegion := settings.Rule{
		Name: "busy", When: `event.request.status == "in_progress"`, Key: "event.request.details.privacy.storage_region",
		Threshold: 2, Window: settings.Duration(time.Hour),
	}
	agentsPerRegion := perRegion
	agentsPerRegion.Distinct = "event.request.requester"
	revocations := settings.Rule{Name: "revoked", When: `event.event_type == "reject"`, Key: "event.subject", Threshold: 2, Window: perRegion.Window}
	everything := settings.Rule{Name: "all", When: "true", Key: "event.event_type", Threshold: 1, Window: perRegion.Window}
	const revocation = `{"event_type":"reject","subject":"sam"}`

	play(t, []scenario{
		{
			name: "a custom rule counts requests, not their stages", rule: perRegion,
			events: bodies(request{id: "1", region: "eu"}, request{id: "1", region: "eu"}, request{id: "2", region: "us"}, request{id: "3", region: "us"}),
			want:   []string{"busy us"},
		},
		{
			name: "a custom rule counts distinct values", rule: agentsPerRegion,
			events: bodies(
				request{id: "1", region: "eu", agent: "a"}, request{id: "2", region: "eu", agent: "a"},
				request{id: "3", region: "us", agent: "a"}, request{id: "3", region: "us", agent: "b"},
			),
			want: []string{"busy us"},
		},
		{
			name: "a custom rule counts other events one by one, on their arrival", rule: revocations,
			events: []string{revocation, request{id: "1"}.body(), revocation, revocation},
			want:   []string{"revoked sam"},
		},
		{
			name: "no rule feeds on alerts", rule: everything,
			events: []string{revocation, `{"event_type":"alert","rule":"all"}`},
			want:   []string{"all reject"},
		},
	})
}

func TestEveryOrderOfArrivalRaisesTheSameAlert(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	for rule, events := range map[string][]string{
		// One person under two names.
		"repeated_rejections": bodies(
			request{id: "1", status: unusable, account: "a"},
			request{id: "2", status: unusable, account: "a", subject: "sam", at: time.Hour},
			request{id: "3", status: unusable, subject: "sam", at: 2 * time.Hour},
		),
		"fraud_address_reuse": bodies(
			request{id: "1", phone: address},
			request{id: "2", status: fraud, phone: address, at: time.Hour},
			request{id: "3", phone: address, at: 2 * time.Hour},
		),
	} {
		for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
			for _, budget := range []int{0, detect.DefaultBudget} {
				s := siteOn(t, st, &settings.Environment{ID: fmt.Sprint(rule, order, budget)})
				reader := s.reader(budget)
				for _, i := range slices.Concat(order, order) {
					s.post(events[i])
					s.check(reader.CatchUp(t.Context()))
				}
				if alerts := ofRule(s.alerts(), rule); len(alerts) != 1 || !alerts[0].Time.Equal(base.Add(2*time.Hour)) {
					t.Errorf("%s: alerts are %+v, want one at the time of the third request", s.env.ID, alerts)
				}
			}
		}
	}
}

func TestAnAlertSaysWhereItsKeyCameFrom(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "shared_address", Threshold: 2, Window: settings.Duration(time.Minute), Severity: "critical"})
	stored := s.post(bodies(
		request{id: "1", subject: "sam", phone: address},
		request{id: "2", subject: "kim", browser: address, region: "eu", at: time.Second},
	)...)
	want := []detect.Alert{{
		Type: "alert", Rule: "shared_address", Severity: "critical", Summary: "Several people verified from one IP address.",
		Key: address, KeyField: "request:request.browser.remote_address", Regions: []string{"eu"},
		Time: base.Add(time.Second), Count: 2, Window: settings.Duration(time.Minute), Evidence: []string{stored[0].ID, stored[1].ID},
	}}
	if got := s.detect(); !reflect.DeepEqual(got, want) {
		t.Errorf("alerts are %+v, want %+v", got, want)
	}
}
