package admin

import (
	"net/netip"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// PolicyTest is a test in a configuration file. Only lanyard check reads it.
type PolicyTest struct {
	Name      string              `json:"name" doc:"Says what the test shows."`
	History   []string            `json:"history,omitempty" doc:"Files of events, relative to this one. Each event arrives at its own time."`
	Lists     map[string][]string `json:"lists,omitempty" doc:"The entries of lists, by name. An external list that is left out was never written."`
	Question  string              `json:"question" doc:"A file with one recover event."`
	Now       string              `json:"now,omitzero" doc:"When the question is asked, in RFC 3339. Default: its date, or else the present."`
	Approvals int                 `json:"approvals,omitzero" doc:"This many people approve the denial, and the question is then asked again."`
	Expect    string              `json:"expect" doc:"allow, deny, or a value of decided_by such as policy:RULE."`
}

// CheckFile judges a file as Apply would on a new server that may send to any
// address. It returns the environments with their defaults.
func CheckFile(file File) ([]*settings.Environment, error) {
	everywhere := []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	s := &Service{cfg: Config{Guard: egress.NewGuard(everywhere)}}
	envs := make([]*settings.Environment, len(file.Environments))
	for i := range envs {
		r, err := s.reviseFromFile(Operator(), settings.NewSnapshot(nil, nil), file, i)
		if err != nil {
			return nil, problem.Under(settings.Item("environments", i), err)
		}
		envs[i] = r.after
	}
	return envs, nil
}
