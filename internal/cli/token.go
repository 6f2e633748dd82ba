package cli

import (
	"fmt"
	"io"
	"net/http"

	"github.com/spf13/cobra"
)

func newToken() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "token VALUE...",
		Short: "Print the token that stands for a value",
		Long: `Token prints the token under which an email address, a phone number or an id
appears in an environment's pseudonymous events, so that you can search your
SIEM for it. It needs an admin's key, and is audited.`,
		Example: `  lanyard token ines.carvalho@example.com
  lanyard token "+1 202 555 0143"`,
		Args:              arguments("VALUE..."),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, values []string) error { return printTokens(cmd, &r, values) },
	}
	r.environmentFlags(cmd)
	return cmd
}

func printTokens(cmd *cobra.Command, r *remote, values []string) error {
	type question struct {
		Value string `json:"value"`
	}
	type answer struct {
		Token    string `json:"token"`
		Previous string `json:"previous_token"`
	}
	for _, value := range values {
		if err := callAndShow(cmd, r, http.MethodPost, "/tokens", question{value}, func(out io.Writer, a answer) error {
			if a.Previous != "" {
				cmd.PrintErrf("Events from before stored format 2 have the token %s for this value.\n", printable(a.Previous))
			}
			_, err := fmt.Fprintln(out, printable(a.Token))
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}
