package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
)

func newAlerts() *cobra.Command {
	l := listing{name: "alerts", filters: []string{"rule", "severity", "status"}}
	cmd := &cobra.Command{
		Use:   "alerts",
		Short: "List alerts, and acknowledge, resolve or dismiss them",
		Long:  "Alerts lists the alerts that Lanyard raised, newest first. --json adds their notes.",
		Example: `  lanyard alerts --status open
  lanyard alerts --rule fraud_rejection --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printListing(cmd, &l, []string{"RAISED", "ID", "STATUS", "SEVERITY", "RULE", "KEY", "NOTES"}, alertRow)
		},
	}
	cmd.Flags().String("rule", "", "only those of the rule with this `NAME`")
	choiceFlag(cmd, new(string), "severity", "only those of this `SEVERITY`", rule.Severities()...)
	choiceFlag(cmd, new(string), "status", "only those with this `STATUS`",
		string(detect.Open), string(detect.Acknowledged), string(detect.Resolved), string(detect.FalsePositive))
	l.flags(cmd)
	cmd.AddCommand(
		newAlertChange("ack", detect.Acknowledged, "Say that somebody is looking into alerts", "They still count in the recovery policy."),
		newAlertChange("resolve", detect.Resolved, "Close alerts that were right", "They still count in the recovery policy."),
		newAlertChange("dismiss", detect.FalsePositive, "Close alerts as false positives", "They then deny no recovery, so this needs an admin's key."),
		newAlertChange("reopen", detect.Open, "Put alerts back in the queue", "For a dismissed one, this needs an admin's key."),
	)
	return cmd
}

func alertRow(a admin.Alert) []string {
	body, _ := decode[detect.Alert](a.Body, nil) // What cannot be read is an empty cell.
	return []string{timeCell(a.ReceivedAt), a.ID, string(a.Status), body.Severity, body.Rule, body.Key, strconv.Itoa(len(a.Notes))}
}

func newAlertChange(name string, status detect.Status, short, effect string) *cobra.Command {
	var r remote
	change := admin.AlertChange{Status: status}
	cmd := &cobra.Command{
		Use:               name + " ID...",
		Short:             short,
		Long:              short + ". " + effect,
		Example:           `  lanyard alerts --status open --json | jq -r '.alerts[0].id // empty' | xargs -r lanyard alerts ` + name + ` --note "Ticket 4711"`,
		Args:              arguments("ID..."),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, ids []string) error {
			for _, id := range ids {
				done := fmt.Sprintf("Alert %s is now %s.", id, status)
				if err := r.callAndConfirm(cmd, http.MethodPatch, "/alerts/"+url.PathEscape(id), change, done); err != nil {
					return err
				}
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&change.Note, "note", "", "a `TEXT` to keep with the alert")
	r.environmentFlags(cmd)
	return cmd
}
