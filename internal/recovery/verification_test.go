package recovery_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const days = 24 * time.Hour

// sharedAgo is a request for an account that a subject shared from a device in a country.
func sharedAgo(ago time.Duration, subject, account, device, country string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":"%s-%d","status":"shared","subject":%[1]q,"updated_at":%[3]q,
		"mobile":{"remote_address":"[2001:db8::7]","remote_address_location":{"country":%q}},
		"details":{"account":{"id":%q},"device":{"device_public_key":%q}}}}`,
		subject, ago, time.Now().Add(-ago).Format(time.RFC3339Nano), country, account, device)
}

func TestVerificationIsTheSubjectsLatestSharedRequest(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	n.post(sharedAgo(2*time.Hour, "ines", "a", "d", "Portugal"), sharedAgo(9*days, "ines", "a", "d", "Spain"),
		sharedAgo(time.Minute, "omar", "a", "", ""), `{"event_type":"share","subject":"mei","request":"unseen"}`,
		`{"event_type":"request","request":{"id":"open","subject":"kim","status":"in_progress"}}`)
	for _, c := range []struct{ subject, condition, failure string }{
		{"ines", `verification.found && verification.age > duration("119m") && verification.age < duration("3h")`, ""},
		{"ines", `verification.ip == "2001:db8::7" && verification.country == "Portugal"`, ""},
		{"ines", `!verification.new_device && verification.new_country`, ""},
		{"kim", `!verification.found`, ""},
		{"", `!verification.found || verification.new_device`, ""},
		{"mei", `verification.found && verification.age < duration("1h")`, ""},
		{"kim", `verification.age > duration("1h")`, "test verification.found first"},
		{"kim", `verification.new_device`, "test verification.found first"},
		{"omar", `verification.new_device`, "no device key"},
		{"omar", `verification.new_country`, "no country"},
		{"omar", `verification.country == "Spain"`, "no country"},
		{"mei", `verification.ip == "192.0.2.1"`, "no IP address"},
	} {
		report, err := n.Test(t.Context(), n.env(), recovery.Trial{Policy: new(rules(denyIf("r", c.condition))), Event: []byte(question(c.subject, "a"))})
		if err != nil || report.Allowed || !strings.Contains(report.Failure, c.failure) || (report.Failure == "") != (c.failure == "") {
			t.Errorf("%s, %s: %+v, %v", c.subject, c.condition, report, err)
		}
	}
	err := recovery.Check(&settings.Environment{Policy: rules(denyIf("r", "verification.new_devise"))})
	if err == nil || !strings.Contains(err.Error(), "new_device") {
		t.Errorf("a misspelt member gives %v", err)
	}
}

func TestTryingTwiceDoesNotEstablishADevice(t *testing.T) {
	t.Parallel()
	const byDevice = "policy:new"
	for _, storage := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		n := start(t, settings.Environment{StoragePrivacy: storage, Policy: rules(denyIf("new", "verification.new_device && verification.new_country"))})
		n.post(sharedAgo(0, "first", "fresh", "any", "Chile"))
		n.want("policy", question("first", "fresh"))

		n.post(sharedAgo(20*days, "ines", "a", "hers", "Portugal"))
		n.post(sharedAgo(5*days+time.Hour, "impostor", "a", "his", "Chile"), sharedAgo(5*days, "impostor", "a", "his", "Chile"))
		n.want(byDevice, question("impostor", "a"))
		n.post(sharedAgo(2*days, "impostor", "a", "his", "Chile"))
		n.want(byDevice, question("impostor", "a"))

		// Nor do his denials take the owner's history away.
		n.post(sharedAgo(time.Hour, "ines", "a", "stolen", "Peru"))
		n.want(byDevice, question("ines", "a"))
		n.post(sharedAgo(0, "ines", "a", "hers", "Peru"))
		n.want("policy", question("ines", "a"))
	}
}

// A poll may store a shared request before its webhook, and without its details.
func TestAVerificationHasTheDetailsOfItsFullestCopy(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: rules(denyIf("new",
		`verification.new_device || verification.new_country || verification.ip != "2001:db8::7" || verification.country != "Portugal"`))})
	for _, ago := range []time.Duration{9 * days, time.Minute} {
		full := sharedAgo(ago, "ines", "a", "hers", "Portugal")
		head, _, _ := strings.Cut(full, `"mobile"`)
		bare := strings.TrimRight(head, ",\n\t") + "}}"
		n.post(bare, full, bare)
		n.want("policy", question("ines", "a"))

		// A copy that says no more changes nothing.
		n.post(strings.Replace(full, "hers", "other", 1))
		n.want("policy", question("ines", "a"))
	}
}
