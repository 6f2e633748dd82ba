package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// shownRefusals is how many of an environment's refusals a person is shown.
const shownRefusals = 5

type statusReport[T any] struct {
	Envs []T `json:"envs"`
}

func newStatus() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show how each environment is doing",
		Long: `Status shows each environment's last event, when the source's credentials were
last used, refusals, the webhooks' health and backlog, polls and warnings. It
needs an admin's key.

It exits 1 if anything needs attention: a warning, a webhook that is on but not
healthy, or a signature that would not have passed.`,
		Example: `  lanyard status
  lanyard status --env live --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := fetchStatus(cmd.Context(), &r)
			report, err := decode[statusReport[admin.Status]](reply, err)
			if err != nil {
				return err
			}
			if err := show(cmd, &r, reply, printStatus); err != nil {
				return err
			}
			problems := 0
			for _, env := range report.Envs {
				problems += len(env.Attention)
			}
			if problems > 0 {
				return fmt.Errorf("%s attention", counted(problems, "thing needs", "things need"))
			}
			return nil
		},
	}
	r.environmentFlags(cmd)
	return cmd
}

func fetchStatus(ctx context.Context, r *remote) (jsontext.Value, error) {
	c, err := r.client()
	if err != nil {
		return nil, err
	}
	ids := []string{r.env}
	if r.env == "" {
		if ids, err = c.environments(ctx); err != nil {
			return nil, err
		}
	}
	var report statusReport[jsontext.Value]
	for _, id := range ids {
		c.env = id
		reply, err := c.get(ctx, "/status", nil)
		if err != nil {
			return nil, err
		}
		report.Envs = append(report.Envs, reply)
	}
	return json.Marshal(report, jsondoc.Lenient)
}

func printStatus(out io.Writer, report statusReport[admin.Status]) error {
	if len(report.Envs) == 0 {
		fmt.Fprintln(out, "The key reaches no environment.")
	}
	for i, s := range report.Envs {
		if i > 0 {
			fmt.Fprintln(out)
		}
		verdict := "all is well"
		if len(s.Attention) > 0 {
			verdict = "needs attention"
		}
		fmt.Fprintf(out, "%s: %s\n", printable(s.Env), verdict)
		for _, line := range statusLines(s) {
			fmt.Fprintf(out, "  %-11s %s\n", line[0], printable(line[1]))
		}
	}
	return nil
}

// statusLines returns labels and their texts.
func statusLines(s admin.Status) (lines [][2]string) {
	add := func(label, format string, args ...any) {
		lines = append(lines, [2]string{label, fmt.Sprintf(format, args...)})
	}
	if e := s.LastEvent; e != nil {
		add("Last event", "%s, %s via %s", timeCell(e.ReceivedAt), e.Type, e.Via)
	} else {
		add("Last event", "none")
	}
	for _, name := range s.Source.Credentials {
		add("Source", "%s last used %s", name, cmp.Or(timeCell(s.Source.LastUse(name)), "never"))
	}
	if s.Source.Signatures != intake.SignaturesUnchecked {
		add("Signatures", "%s (%s)", s.Source.Signatures, s.Source.SignatureMode)
	}
	for _, r := range s.Refusals[:min(len(s.Refusals), shownRefusals)] {
		add("Refused", "%s to /%s from %s, last %s: %d %s", counted(r.Count, "request", "requests"), r.Route, r.Remote, timeCell(r.Time), r.Status, r.Reason)
	}
	for _, w := range s.Webhooks {
		add("Webhook", "%s is %s, backlog %d%s", w.ID, w.State, w.Backlog, strings.TrimSuffix(" since "+timeCell(w.Oldest), " since "))
	}
	for _, p := range s.Polls {
		add("Poll", "%s every %s, last success %s", p.Feed, p.Every, cmp.Or(timeCell(p.Succeeded), "never"))
	}
	for _, text := range s.Attention {
		add("Attention", "%s", text)
	}
	return lines
}
