package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func newPolicy() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "policy",
		Short: "Try out a recovery policy",
		Args:  arguments(),
		RunE: func(*cobra.Command, []string) error {
			return usageErrorf("say what to do: lanyard policy test [FILE...]")
		},
	}
	cmd.AddCommand(newPolicyTest())
	return cmd
}

type policyTest struct {
	remote
	policyFile, config, expect string
	start, now                 timeFlag
}

func newPolicyTest() *cobra.Command {
	var p policyTest
	cmd := &cobra.Command{
		Use:   "test [FILE...]",
		Short: "Say what a policy would decide",
		Long: `Test says what the built-in policy would decide for the recover events in the
files or, without a file, for the stored history. It records nothing and asks no
webhook. The policy is the environment's, unless a draft is given.

` + timeHelp,
		Example: `  lanyard policy test examples/events/recover.json
  lanyard policy test --policy examples/policies/recent-fraud.json --start 30d
  lanyard policy test --config examples/quickstart.yaml --json examples/events/recover.json`,
		RunE: p.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&p.policyFile, "policy", "", "a `FILE` that holds a draft policy, as YAML or JSON")
	flags.StringVar(&p.config, "config", "", "a configuration `FILE` whose policy is the draft")
	flags.Var(&p.start, "start", "without a file: where the history starts (default: all of it)")
	flags.Var(&p.now, "now", "with a file: when the questions are asked (default: now)")
	choiceFlag(cmd, &p.expect, "expect", "with a file: fail unless every `DECISION` is this one", "allow", "deny")
	cmd.MarkFlagsMutuallyExclusive("policy", "config")
	p.environmentFlags(cmd)
	return cmd
}

func (p *policyTest) run(cmd *cobra.Command, paths []string) error {
	switch history := len(paths) == 0; {
	case history && (p.expect != "" || !p.now.IsZero()):
		return usageErrorf("--expect and --now need a FILE of recover events")
	case !history && !p.start.IsZero():
		return usageErrorf("--start is for the stored history; leave out the files, or the flag")
	}
	c, err := p.open(cmd.Context())
	if err != nil {
		return err
	}
	draft, locate, err := p.draft(cmd)
	if err != nil {
		return err
	}
	try := func(question []byte) (jsontext.Value, error) {
		trial := recovery.Trial{Policy: draft, Event: question, Start: p.start.Time, Now: p.now.Time}
		reply, err := c.call(cmd.Context(), http.MethodPost, "/policy/test", trial)
		return reply, locate(err)
	}
	if len(paths) > 0 {
		return p.tryFiles(cmd, paths, try)
	}
	reply, err := try(nil)
	if err != nil {
		return err
	}
	return show(cmd, &p.remote, reply, printHistory)
}

// draft returns the policy that the flags name, if any, and a function that
// adds its file and line to a refusal.
func (p *policyTest) draft(cmd *cobra.Command) (*settings.Policy, func(error) error, error) {
	switch {
	case p.config != "":
		env, locate, err := loadEnvironment(p.config, p.env)
		if err != nil {
			return nil, nil, err
		}
		return &env.Policy, locate, nil
	case p.policyFile != "":
		name, source, err := openInput(cmd.InOrStdin(), p.policyFile)
		if err != nil {
			return nil, nil, err
		}
		defer source.Close()
		policy, file, err := configfile.ReadPolicy(name, source, os.LookupEnv)
		return &policy, file.Locate, err
	}
	return nil, func(err error) error { return err }, nil
}

func (p *policyTest) tryFiles(cmd *cobra.Command, paths []string, try func([]byte) (jsontext.Value, error)) error {
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	tried, unexpected := 0, 0
	err = in.each(cmd.Context(), &progress{}, func(e eventfile.Event) error {
		if e.Fields.Type != event.TypeRecover {
			return e.Locate(errors.New(`event_type must be "recover"; the policy decides nothing else`))
		}
		reply, err := try(e.Body)
		result, err := decode[recovery.Outcome](reply, err)
		if err != nil {
			return err
		}
		if tried++; p.expect != "" && result.Allowed != (p.expect == "allow") {
			unexpected++
		}
		if p.json {
			return printJSON(cmd.OutOrStdout(), reply)
		}
		fmt.Fprintln(cmd.OutOrStdout(), decisionLine(e, result.Decision))
		for _, remark := range remarks(result) {
			fmt.Fprintln(cmd.OutOrStdout(), " ", printable(remark))
		}
		return nil
	}, nil)
	switch {
	case err != nil:
		return err
	case tried == 0:
		return errNoEvents
	case unexpected > 0:
		return fmt.Errorf("expected %s, but %d of %d went the other way", p.expect, unexpected, tried)
	}
	return nil
}

// remarks lists what an outcome holds besides its decision.
func remarks(o recovery.Outcome) []string {
	var remarks []string
	if o.Failure != "" {
		remarks = append(remarks, o.Failure)
	}
	for _, shadow := range o.Shadow {
		if shadow.Failure != "" {
			remarks = append(remarks, "shadow rule "+shadow.Rule+" fails: "+shadow.Failure)
		} else if shadow.WouldDeny {
			remarks = append(remarks, "shadow rule "+shadow.Rule+" would deny")
		}
	}
	return remarks
}

func printHistory(out io.Writer, report recovery.Report) error {
	h := cmp.Or(report.History, &recovery.History{})
	fmt.Fprintf(out, "Of %s, the policy would deny %d. Newly denied: %d. Newly allowed: %d.\n",
		counted(h.Questions, "stored question", "stored questions"), h.Denied, h.NewlyDenied, h.NewlyAllowed)
	if h.Failed > 0 {
		fmt.Fprintf(out, "Denied because a rule failed to evaluate: %d.\n", h.Failed)
	}
	if h.Caveat != "" {
		fmt.Fprintf(out, "This may be wrong: %s.\n", h.Caveat)
	}
	if h.Skipped > 0 {
		fmt.Fprintf(out, "Not tried, because retention or an erasure has reduced them: %d.\n", h.Skipped)
	}
	rules := newTable(out, "\nRULE", "MODE", "DENIES")
	for _, r := range h.Rules {
		mode := settings.Enforce
		if r.Shadow {
			mode = settings.Shadow
		}
		rules.row(r.Rule, string(mode), strconv.Itoa(r.Denied))
	}
	if err := rules.flush(); err != nil {
		return err
	}
	denials := newTable(out, "\nRECEIVED", "EVENT", "SUBJECT", "WAS", "WOULD BE", "REMARKS")
	for _, d := range h.Denials {
		denials.row(timeCell(d.ReceivedAt), d.EventID, d.Subject, outcome(d.WasAllowed),
			outcome(d.Allowed)+" by "+d.DecidedBy, strings.Join(remarks(d.Outcome), "; "))
	}
	return denials.flush()
}
