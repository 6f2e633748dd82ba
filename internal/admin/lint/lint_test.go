package lint_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func warnings(t *testing.T, members string) (lines []string) {
	t.Helper()
	var env settings.Environment
	if err := settings.Decode([]byte("{"+members+"}"), &env); err != nil {
		t.Fatal(err)
	}
	env.FillDefaults()
	for _, w := range lint.Environment(&env) {
		lines = append(lines, string(w.Code)+" "+w.Message)
	}
	return lines
}

func denyIf(src string) string { return `"policy":{"rules":[{"name":"p","deny_if":"` + src + `"}]}` }

func filter(events, src string) string {
	return `"webhooks":[{"id":"siem","events":["` + events + `"],"filter":"` + src + `"}]`
}

func TestEachSlipGivesOneWarning(t *testing.T) {
	t.Parallel()
	fraud := denyIf(`alerts('fraud_rejection', duration('24h')) > 0`)
	for members, want := range map[string]string{
		fraud + `,"rules":[{"name":"fraud_rejection","enabled":false}]`:            "rule_disabled policy.rules.p.deny_if: counts the alerts of fraud_rejection, which is off",
		denyIf(`alerts('source_silent', duration('1h')) > 0`):                      "rule_disabled policy.rules.p.deny_if",
		denyIf(`alerts('fraud_rejection', duration('90d')) > 0`):                   "beyond_retention policy.rules.p.deny_if: looks back 90d, but after 30d (retention.personal)",
		denyIf(`recoveries(duration('20d')) > 0`) + `,"retention":{"events":"7d"}`: "after 7d (retention.events)",
		denyIf(`verification.new_device`) + `,"retention":{"personal":"1d"}`:       "beyond_retention policy.rules.p.deny_if: compares with requests",
		`"rules":[{"name":"repeated_rejections","window":"60d"}]`:                  "beyond_retention rules.repeated_rejections.window",
		`"rules":[{"name":"fraud_rejection","window":"60d"}]`:                      "beyond_retention rules.fraud_rejection.window",
		`"rules":[{"name":"mine","when":"true","key":"'a'","window":"60d"}]`:       "beyond_retention rules.mine.window",

		`"webhooks":[{"id":"w","url":"http://svc:42/Zq7abc@siem.example/in"}]`: "bad_value webhooks.w.url: seems to have a password",
		`"webhooks":[{"id":"w","body":"{'a': event.sumary, 'b': link}"}]`:      "unknown_field webhooks.w.body: reads event.sumary",
		`"webhooks":[{"id":"w","body":"{'a': event.request.subject_text}"}]`:   "which the webhook's privacy: pseudonymous removes",

		filter("alert", `event.severty == 'high'`):                                                        "unknown_field webhooks.siem.filter: reads event.severty, which is no known field; did you mean event.severity?",
		filter("*", `event.reqest.status == ''`):                                                          "did you mean event.request.status?",
		filter("*", `listed('a', event.request.phone)`) + `,"storage_privacy":"pseudonymous"`:             "a token by then",
		filter("*", `has(event.zzz)`):                                                                     "event.zzz, which is no known field; check it",
		filter("audit", `event.events.exists(r, r.principal.rol == 'owner')`):                             "did you mean event.events.principal.role?",
		filter("share", `event.request.status == 'shared'`):                                               "which no event of the type share has",
		denyIf(`event.externalid == ''`):                                                                  "did you mean event.external_id?",
		filter("*", `event.request.label == ''`) + `,"storage_privacy":"minimal"`:                         "which storage_privacy: minimal removes",
		`"rules":[{"name":"mine","when":"true","key":"event.request.phone"}],"storage_privacy":"minimal"`: "unknown_field rules.mine.key",

		`"rules":[{"name":"shared_address","except":["192.0.2.1","192.0.2.5, 192.0.2.6"]}]`: "bad_value rules.shared_address.except: entry 2 holds a separator",
		`"policy":{"lists":{"vips":["a@example.com; b@example.com"]}}`:                      "bad_value policy.lists.vips: entry 1",
		`"storage_regions":["europe"]`:                                                      `bad_value storage_regions: no event is from the region "europe"`,
		`"webhooks":[{"id":"siem","regions":["de"]}]`:                                       "bad_value webhooks.siem.regions",
		`"retention":{"personal":"400d","events":"90d"}`:                                    "swap the two",
	} {
		if got := warnings(t, members); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s\ngave %q\nwant %q", members, got, want)
		}
	}
	if got := strings.Join(warnings(t, `"retention":{"personal":"3m"}`), "\n"); !strings.Contains(got, "bad_value retention.personal: 3m is less than a day") {
		t.Errorf("three months as 3m gave %s", got)
	}
}

func TestSoundSettingsGiveNone(t *testing.T) {
	t.Parallel()
	for _, members := range []string{
		``,
		`"retention":{"personal":"7d"}`,
		denyIf(`verification.new_country`) + `,"retention":{"personal":"7d"}`,
		denyIf(`verification.country == 'Peru'`) + `,"retention":{"personal":"1d"}`,
		`"default_region":"ch","storage_regions":["EU","ch"]`,
		`"rules":[{"name":"fraud_rejection","enabled":false,"window":"90d"}]`,
		denyIf(`alerts('fraud_rejection', duration('30d')) > 0 && event.external_id != ''`) + `,"storage_privacy":"minimal"`,
		filter("request", `event.request.details.document.cardcheck_confidence * 100 < 90 && 'a' in event.request.claims`),
		filter("*", `event.request.phone != ''`) + `,"storage_privacy":"pseudonymous"`,
	} {
		if got := warnings(t, members); got != nil {
			t.Errorf("%s gave %q", members, got)
		}
	}
}

func TestEntry(t *testing.T) {
	t.Parallel()
	for _, entry := range []string{
		"192.0.2.5, 192.0.2.6", "192.0.2.5 192.0.2.6", "192.0.2.5,", "192.0.2.300/24", "192.0.2.300", "10.0.0.*", "10.0.0.x", "10.*", "192.0.2",
		"192.0.2.1-192.0.2.9", "2001:db8:::1", "2001:db8::/300", "*@example.com",
	} {
		if lint.Entry(entry) == "" {
			t.Errorf("%q passes", entry)
		}
	}
	for _, entry := range []string{
		"192.0.2.5", " 192.0.2.0/24", "2001:db8::/32", "[2001:db8::7]", "ines@example.com", "Doe, Jane", "agent-7", "1.2", "aa:bb:cc:dd:ee:ff", "urn:x:1",
	} {
		if fault := lint.Entry(entry); fault != "" {
			t.Errorf("%q %s", entry, fault)
		}
	}
}
