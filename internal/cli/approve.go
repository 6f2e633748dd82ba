package cli

import (
	"io"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

func newApprove() *cobra.Command {
	var r remote
	var body struct {
		Reason string `json:"reason"`
	}
	var withdraw bool
	cmd := &cobra.Command{
		Use:   "approve ID",
		Short: "Approve a denied recovery",
		Long: `Approve lifts the denial with this ID, as far as its rules allow. Once there are
enough approvals, the same person's next attempt within an hour passes those
rules, and spends them.

Look at 'lanyard decisions ID' first: an impostor can call the help desk too.`,
		Example: `  lanyard approve 01KJQ2V8Z3R7M5T9X4B6C0D1EF --reason 'Called back on the number in HR'
  lanyard approve 01KJQ2V8Z3R7M5T9X4B6C0D1EF --withdraw`,
		Args:              arguments("ID"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			route := "/decisions/" + url.PathEscape(args[0]) + "/approvals"
			if withdraw {
				return r.callAndConfirm(cmd, http.MethodDelete, route, nil, "No approval waits for this denial's next attempt any more.")
			}
			return callAndShow(cmd, &r, http.MethodPost, route, body, func(out io.Writer, a admin.Approved) error { return printReview(out, a.Decision) })
		},
	}
	cmd.Flags().StringVar(&body.Reason, "reason", "", "the `TEXT` that says how you know that this is the account's owner")
	cmd.Flags().BoolVar(&withdraw, "withdraw", false, "withdraw the approvals that wait, whoever gave them")
	cmd.MarkFlagsOneRequired("reason", "withdraw")
	cmd.MarkFlagsMutuallyExclusive("reason", "withdraw")
	r.environmentFlags(cmd)
	return cmd
}
