package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

func newHolds() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "holds",
		Short: "List, place and end legal holds",
		Long: `Holds lists the people whose events are kept from retention and erasure, newest
first. It needs an admin's key, and is audited.`,
		Example: `  lanyard holds`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return callAndShow(cmd, &r, http.MethodGet, "/holds", nil, printHolds)
		},
	}
	r.environmentFlags(cmd)
	cmd.AddCommand(newAddHold(), newRemoveHold())
	return cmd
}

type holdList struct {
	Holds []admin.Hold `json:"holds"`
}

func printHolds(out io.Writer, list holdList) error {
	if len(list.Holds) == 0 {
		fmt.Fprintln(out, "No hold is in force.")
	}
	t := newTable(out, "PLACED", "ID", "ON", "EVENTS", "BY", "REASON")
	for _, h := range list.Holds {
		kind, value := h.Kind()
		t.row(timeCell(h.CreatedAt), h.ID, kind+" "+value, strconv.Itoa(h.Events), h.CreatedBy, h.Reason)
	}
	return t.flush()
}

func newAddHold() *cobra.Command {
	var r remote
	var wanted admin.HoldRequest
	cmd := &cobra.Command{
		Use:   "add",
		Short: "Keep a person's events until further notice",
		Long: `Add places a hold on one person's events, later ones too. Name a fraudster by
the request or the subject: the account is the victim's.`,
		Example: `  lanyard holds add --request b94e07c3-6f21-4d85-a0c7-52e8d13f9a66 --reason "Case 4711"`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return callAndShow(cmd, &r, http.MethodPost, "/holds", wanted, func(out io.Writer, placed admin.NewHold) error {
				fmt.Fprintf(out, "Hold %s keeps %s, and those to come.\n", printable(placed.ID), counted(placed.Events, "event", "events"))
				if placed.Events == 0 {
					fmt.Fprintln(out, "Nobody matches it yet. Check the name, and the environment.")
				}
				return nil
			})
		},
	}
	targetFlags(cmd, &wanted.Target)
	cmd.MarkFlagsOneRequired(targetNames...)
	cmd.Flags().StringVar(&wanted.Reason, "reason", "", "a `TEXT` that says why, such as a case number")
	cmd.MarkFlagsOneRequired("reason")
	r.environmentFlags(cmd)
	return cmd
}

func newRemoveHold() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:               "remove ID",
		Short:             "End a hold",
		Long:              "Remove ends a hold. Whatever it put off happens within seconds, and cannot be undone.",
		Example:           `  lanyard holds --json | jq -r '.holds[0].id // empty' | xargs -r lanyard holds remove`,
		Args:              arguments("ID"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return r.callAndConfirm(cmd, http.MethodDelete, "/holds/"+url.PathEscape(args[0]), nil, "Hold "+args[0]+" has ended.")
		},
	}
	r.environmentFlags(cmd)
	return cmd
}
