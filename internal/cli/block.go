package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/recovery"
)

func newBlock() *cobra.Command {
	var r remote
	var block recovery.BlockRequest
	var lasts string
	cmd := &cobra.Command{
		Use:   "block",
		Short: "Deny a person every recovery",
		Long: `Block denies a person every recovery, before any rule and whatever is approved.
It holds for a name that Lanyard has not seen yet too. A responder can block;
only an admin can unblock.

A block by --request covers that request's subject and its account, so blocking
an impostor's request keeps the account's owner out as well.`,
		Example: `  lanyard block --email ines.carvalho@example.com --for 48h --reason 'Phone reported stolen'`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("for") && (block.For.UnmarshalText([]byte(lasts)) != nil || block.For <= 0) {
				return usageErrorf("--for must be a duration, such as 48h or 30d; leave it out for a block without an end")
			}
			return callAndShow(cmd, &r, http.MethodPost, "/blocks", block, func(out io.Writer, made named) error {
				_, err := fmt.Fprintf(out, "Blocked. An admin can end it with: lanyard unblock %s\n", printable(made.ID))
				return err
			})
		},
	}
	targetFlags(cmd, &block.Target)
	cmd.Flags().StringVar(&lasts, "for", "", "end it after this `DURATION`, such as 48h or 30d")
	cmd.Flags().StringVar(&block.Reason, "reason", "", "the `TEXT` that says why")
	cmd.MarkFlagsOneRequired(targetNames...)
	cmd.MarkFlagsOneRequired("reason")
	r.environmentFlags(cmd)
	return cmd
}

func newBlocks() *cobra.Command {
	l := listing{name: "blocks"}
	cmd := &cobra.Command{
		Use:   "blocks",
		Short: "List the blocks in force",
		Long: `Blocks lists who is blocked, newest first. An account, address or number shows
as its token, unless an admin asks for --privacy full, which is audited.`,
		Example: `  lanyard blocks --privacy full`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printListing(cmd, &l, []string{"CREATED", "ID", "TARGET", "ENDS", "BY", "REASON"}, func(b recovery.Block) []string {
				kind, value := b.Kind()
				return []string{timeCell(b.CreatedAt), b.ID, kind + " " + value, timeCell(b.ExpiresAt), b.By, b.Reason}
			})
		},
	}
	l.flags(cmd)
	return cmd
}

func newUnblock() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:               "unblock ID",
		Short:             "Remove a block",
		Long:              "Unblock removes the block with this ID, which 'lanyard blocks' lists. It needs an\nadmin's key.",
		Example:           `  lanyard unblock 01KJQ2V8Z3R7M5T9X4B6C0D1EF`,
		Args:              arguments("ID"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return r.callAndConfirm(cmd, http.MethodDelete, "/blocks/"+url.PathEscape(args[0]), nil, "Removed the block "+args[0]+".")
		},
	}
	r.environmentFlags(cmd)
	return cmd
}
