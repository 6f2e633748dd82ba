package cli

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
)

func newDecisions() *cobra.Command {
	l := listing{name: "decisions", filters: slices.Concat(targetNames, []string{"allowed", "start", "end"})}
	cmd := &cobra.Command{
		Use:   "decisions [ID]",
		Short: "List recovery decisions, or explain one",
		Long: `Decisions lists the answers to recovery questions, newest first. With an ID it
shows that one's rules, alerts, lists and approvals. It needs a responder's key.

A search by account or address is audited. It finds an impostor's denials beside
the owner's: KNOWN HOLDER tells whether the subject held the account before the
alerts.

` + timeHelp,
		Example: `  lanyard decisions --email ines.carvalho@example.com --allowed=false
  lanyard decisions 01KJQ2V8Z3R7M5T9X4B6C0D1EF`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return explainDecision(cmd, &l, args[0])
			}
			header := []string{"DECIDED", "ID", "ACTION", "SUBJECT", "OUTCOME", "BY", "KNOWN HOLDER", "APPROVAL"}
			return printListing(cmd, &l, header, func(r recovery.Review) []string {
				return []string{timeCell(r.ReceivedAt), r.ID, r.Action, r.Subject, outcome(r.Allowed), r.DecidedBy, holderCell(r), approvalCell(r)}
			})
		},
	}
	targetFlags(cmd, new(person.Target))
	cmd.Flags().Bool("allowed", false, "only those that allowed; with =false, only those that denied")
	cmd.Flags().Var(new(timeFlag), "start", "only those decided from then on")
	cmd.Flags().Var(new(timeFlag), "end", "only those decided before then")
	l.pagingFlags(cmd)
	return cmd
}

func explainDecision(cmd *cobra.Command, l *listing, id string) error {
	if i := slices.IndexFunc(l.filters, cmd.Flags().Changed); i >= 0 {
		return usageErrorf("--%s selects from the list; leave out either it or the ID", l.filters[i])
	}
	return callAndShow(cmd, &l.remote, http.MethodGet, "/decisions/"+url.PathEscape(id), nil, printReview)
}

func holderCell(r recovery.Review) string {
	switch {
	case len(r.Rules) == 0:
		return ""
	case r.KnownHolder:
		return "yes"
	default:
		return "NO"
	}
}

func approvalCell(r recovery.Review) string {
	switch {
	case r.Obstacle != "", r.NewFraud:
		return ""
	case r.Missing > 0:
		return fmt.Sprintf("needs %d", r.Missing)
	default:
		return "approved"
	}
}

func printReview(out io.Writer, r recovery.Review) error {
	say := func(label, format string, args ...any) {
		fmt.Fprintf(out, "%-14s%s\n", label, printable(fmt.Sprintf(format, args...)))
	}
	say("Decision", "%s, %s", r.ID, timeCell(r.ReceivedAt))
	say("Outcome", "%s %s by %s", cmp.Or(r.Action, "recovery"), outcome(r.Allowed), strings.TrimSpace(r.DecidedBy+" "+r.Block))
	say("Subject", "%s", cmp.Or(r.Subject, "none"))
	if r.Failure != "" {
		say("Failure", "%s", r.Failure)
	}
	switch {
	case r.KnownHolder:
		say("Known holder", "yes: this subject held the account before")
	case len(r.Rules) > 0:
		say("Known holder", "NO: Lanyard has not seen this subject hold the account before, so it may be an impostor")
	}
	for _, rule := range r.Rules {
		say("Rule", "%s: %s", rule.Rule, cmp.Or(rule.Failure, rule.Message))
		if len(rule.Alerts) > 0 {
			say("  alerts", "%s", strings.Join(rule.Alerts, ", "))
		}
		if len(rule.Lists) > 0 {
			say("  lists", "%s", strings.Join(rule.Lists, ", "))
		}
	}
	for _, a := range r.Approvals {
		say("Approval", "%s, by %s, %s: %s", a.State, a.By, timeCell(a.At), cmp.Or(a.Reason, "(the reason is no longer stored)"))
	}
	if !r.Allowed {
		say("Next", "%s", nextStep(r))
	}
	return nil
}

// nextStep says what it takes to lift a denial.
func nextStep(r recovery.Review) string {
	switch {
	case r.Obstacle != "":
		return r.Obstacle
	case r.NewFraud:
		return "a newer fraud voids this denial's approvals; have the person try again, and look at that denial"
	case r.Missing > 0:
		return fmt.Sprintf("it needs %s: lanyard approve %s --reason TEXT", counted(r.Missing, "approval", "approvals"), r.ID)
	default:
		return "the person's next attempt passes these rules, until " + timeCell(r.LiftUntil)
	}
}
