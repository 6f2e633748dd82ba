package detect_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// warns checks the warning with a code: that it has a text, or that there is none.
func (s *site) warns(code warning.Code, text string) {
	s.t.Helper()
	all, err := s.service.Warnings(s.t.Context(), s.env)
	s.check(err)
	i := slices.IndexFunc(all, func(w warning.Warning) bool { return w.Code == code })
	if (i >= 0) != (text != "") || i >= 0 && !strings.Contains(all[i].Message, text) {
		s.t.Errorf("the warnings are %+v, want %s to say %q", all, code, text)
	}
}

func TestFraudThatNamesNobodyIsReportedUntilAStageDoes(t *testing.T) {
	t.Parallel()
	s := siteOn(t, storetest.Open(t), &settings.Environment{ID: "live", StoragePrivacy: settings.Minimal})
	s.post(bodies(request{id: "named", status: fraud, email: "a@example.com"}, request{id: "glare", status: unusable})...)
	s.warns(warning.UnlinkedRejections, "")
	s.post(bodies(request{id: "1", status: fraud}, request{id: "1", status: fraud}, request{id: "2", status: fraud})...)
	s.warns(warning.UnlinkedRejections, "2 of")
	s.post(request{id: "1", email: "b@example.com"}.body(), `{"event_type":"share","request":"2","subject":"s"}`)
	s.warns(warning.UnlinkedRejections, "")
}

func TestFinishedRequestsWithoutAddressesAreReported(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(bodies(request{id: "open"}, request{id: "1", phone: address}, request{id: "1", status: "shared"})...)
	s.warns(warning.NoAddresses, "")
	s.post(bodies(request{id: "2", status: "shared"}, request{id: "3", status: unusable})...)
	s.warns(warning.NoAddresses, "2 of the newest 3")
	off := new(false)
	s.tune(settings.Rule{Name: "shared_address", Enabled: off}, settings.Rule{Name: "fraud_address_reuse", Enabled: off}, settings.Rule{Name: "distant_devices", Enabled: off})
	s.warns(warning.NoAddresses, "")
}

func TestATimeThatCannotBeReadIsReported(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(`{"event_type":"request","request":{"updated_at":null}}`, request{id: "1"}.body())
	s.warns(warning.UnreadableTime, "")
	stored := s.post(`{"event_type":"request","request":{"updated_at":"03/02/2026"}}`)
	s.warns(warning.UnreadableTime, stored[0].ID)

	s.env = &settings.Environment{ID: "not-yet-stored"}
	s.warns(warning.UnreadableTime, "")
}
