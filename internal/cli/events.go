package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/nametag"
)

func newEvents() *cobra.Command {
	l := listing{name: "events", filters: []string{"type", "subject", "request", "account", "email", "phone", "ip", "requester", "via", "start", "end", "by"}}
	var bodies bool
	cmd := &cobra.Command{
		Use:   "events",
		Short: "List stored events",
		Long: `Events lists an environment's events, newest first. --privacy full needs an
admin's key, and is audited.

` + timeHelp,
		Example: `  lanyard events --type alert --start 24h
  lanyard events --account ines.carvalho@example.com --json
  lanyard events --all --bodies > events.jsonl`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if why := admin.IPProblem(cmd.Flag("ip").Value.String()); why != "" {
				fmt.Fprintln(cmd.ErrOrStderr(), "lanyard: note: --ip:", why)
			}
			if bodies {
				return printBodies(cmd, &l)
			}
			return printListing(cmd, &l, []string{"RECEIVED", "ID", "TYPE", "VIA", "ABOUT"}, func(e admin.Event) []string {
				return []string{timeCell(e.ReceivedAt), e.ID, e.Type, string(e.Via), about(e.Body)}
			})
		},
	}
	flags := cmd.Flags()
	flags.String("type", "", "only events of this `TYPE`")
	flags.String("subject", "", "only those of the person with this `SUBJECT`, earlier stages included")
	flags.String("request", "", "only those of the request with this `ID`")
	flags.String("account", "", "only those of this `ACCOUNT`: its id, email address or external id")
	flags.String("email", "", "only those of the person with this account `ADDRESS`, or who shared it verified")
	flags.String("phone", "", "only those of the person who shared this `NUMBER`")
	flags.String("ip", "", "only those from this IP `ADDRESS`, or network")
	flags.String("requester", "", "only the requests of the agent with this `ID`")
	flags.Var(new(timeFlag), "start", "only those received from then on")
	flags.Var(new(timeFlag), "end", "only those received before then")
	flags.String("via", "", "only those that came this `WAY`: hooks, api, poll, import, lanyard")
	choiceFlag(cmd, new(admin.ByArrival), "by", "the `TIME` that --start and --end apply to", admin.ByArrival, admin.ByTime)
	flags.BoolVar(&bodies, "bodies", false, "print only each event's body, one JSON line each")
	complete(cmd, "type", choices(event.Types()...))
	l.flags(cmd)
	cmd.MarkFlagsMutuallyExclusive("bodies", "json")
	return cmd
}

func printBodies(cmd *cobra.Command, l *listing) error {
	out := newLines(cmd.OutOrStdout())
	_, cursor, err := l.each(cmd, func(item jsontext.Value) error {
		e, err := decode[admin.Event](item, nil)
		if err != nil {
			return err
		}
		return out.print(e.Body)
	})
	err = cmp.Or(err, out.Flush())
	l.noteMore(cmd, cursor)
	return err
}

// about sums up a body in a few words, or none if it is of no known shape.
func about(body []byte) string {
	parsed, _ := nametag.Parse(body)
	switch e := parsed.(type) {
	case *nametag.Share:
		return e.Subject
	case *nametag.Reject:
		return e.Subject
	case *nametag.Recover:
		return e.Action + " " + e.Subject
	case *nametag.RequestUpdate:
		return e.Request.Status + " " + e.Request.ID
	case *nametag.Alert:
		return e.Severity + " " + e.Rule
	case *nametag.Decision:
		return outcome(e.Allowed) + " by " + e.DecidedBy
	case *nametag.Audit:
		if len(e.Records) > 0 {
			return strings.Join(e.Records[0].Kinds(), " ")
		}
	}
	return ""
}
