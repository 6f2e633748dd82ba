package cli

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

func newReplay() *cobra.Command {
	var r remote
	var start, end timeFlag
	cmd := &cobra.Command{
		Use:   "replay WEBHOOK",
		Short: "Send a period's events to a webhook again",
		Long: `Replay sends every stored event that matches the webhook, also those that were
delivered before or are older than the webhook. The server does the work after
the command has returned; follow it with 'lanyard deliveries'.

` + timeHelp,
		Example: `  lanyard replay terminal --start 24h
  lanyard replay terminal --start 2026-03-01 --end 2026-03-08`,
		Args:              arguments("WEBHOOK"),
		ValidArgsFunction: r.completeWebhooks(),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := r.open(cmd.Context())
			if err != nil {
				return err
			}
			known, err := c.webhooks(cmd.Context())
			if err != nil {
				return err
			}
			if !slices.Contains(known, args[0]) {
				return fmt.Errorf("%s has no webhook %q; it has: %s", r.env, args[0], cmp.Or(strings.Join(known, ", "), "none"))
			}
			done := fmt.Sprintf("Replaying to %s, from %s until %s.",
				args[0], cmp.Or(timeCell(start.Time), "the first event"), cmp.Or(timeCell(end.Time), "now"))
			return r.callAndConfirm(cmd, http.MethodPost, "/webhooks/"+url.PathEscape(args[0])+"/replay", admin.Period{Start: start.Time, End: end.Time}, done)
		},
	}
	cmd.Flags().Var(&start, "start", "the start of the period (default: the first event)")
	cmd.Flags().Var(&end, "end", "the end of the period (default: now)")
	r.environmentFlags(cmd)
	return cmd
}
