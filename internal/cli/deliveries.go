package cli

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
)

func newDeliveries() *cobra.Command {
	l := listing{name: "deliveries", filters: []string{"webhook", "state", "event"}}
	cmd := &cobra.Command{
		Use:   "deliveries",
		Short: "List deliveries, and retry them",
		Long: `Deliveries lists what was sent to each webhook or waits for it, newest first.
--json adds the requests and every attempt. With --privacy full it adds the
replies and any personal data too, which needs an admin's key and is audited.`,
		Example: `  lanyard deliveries --state failed
  lanyard deliveries --webhook terminal --count 1 --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printListing(cmd, &l, []string{"RECEIVED", "ID", "WEBHOOK", "TYPE", "STATE", "STATUS", "ATTEMPTS", "ERROR"}, deliveryRow)
		},
	}
	cmd.Flags().String("webhook", "", "only those to the webhook with this `ID`")
	cmd.Flags().String("event", "", "only those of the event with this `ID`")
	choiceFlag(cmd, new(string), "state", "only those in this `STATE`", history.StatePending, history.StateDelivered, history.StateFailed)
	l.flags(cmd)
	complete(cmd, "webhook", l.completeWebhooks())
	cmd.AddCommand(newRetry())
	return cmd
}

func deliveryRow(d history.Delivery) []string {
	var status, failure string
	if d.Status != 0 {
		status = strconv.Itoa(d.Status)
	}
	if n := len(d.Attempts); n > 0 {
		failure = d.Attempts[n-1].Error
	}
	return []string{timeCell(d.ReceivedAt), d.ID, d.WebhookID, d.EventType, d.State, status, strconv.Itoa(len(d.Attempts)), failure}
}

func newRetry() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:               "retry ID...",
		Short:             "Send deliveries again",
		Long:              "Retry sends deliveries again, whatever their state, with a fresh retry schedule.",
		Example:           `  lanyard deliveries --state failed --all --json | jq -r '.deliveries[].id' | xargs -r lanyard deliveries retry`,
		Args:              arguments("ID..."),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, ids []string) error {
			for _, id := range ids {
				if err := r.callAndConfirm(cmd, http.MethodPost, "/deliveries/"+url.PathEscape(id)+"/retry", struct{}{}, "Retrying "+id+"."); err != nil {
					return err
				}
			}
			return nil
		},
	}
	r.environmentFlags(cmd)
	return cmd
}
