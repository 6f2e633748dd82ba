package admin_test

import (
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestDisablingARuleWarnsOnlyIfThePolicyNamesIt(t *testing.T) {
	t.Parallel()
	s, _ := bootstrap(t, storetest.Open(t))
	for denyIf, warns := range map[string]bool{
		`alerts("fraud_rejection", duration("24h")) > 0`:            false,
		`alerts('fraud', duration("24h")) > 0`:                      true,
		`["fraud"].exists(name, alerts(name, duration("24h")) > 0)`: true,
	} {
		must(t, s.EditEnvironment(t.Context(), admin.Operator(), admin.LiveID, func(env *settings.Environment) error {
			env.Rules = []settings.Rule{{Name: "fraud", When: "true", Key: "event.subject", Threshold: 1, Window: settings.Duration(settings.Day)}}
			env.Policy.Rules = []settings.PolicyRule{{Name: "recent", DenyIf: denyIf}}
			return nil
		}))
		found, err := s.Consequences(t.Context(), admin.Operator(), admin.LiveID, func(env *settings.Environment) error {
			env.Rules[0].Enabled = new(false)
			return nil
		})
		must(t, err)
		if warned := len(found) > 0; warned != warns {
			t.Errorf("%s: got %q", denyIf, found)
		}
	}
}
