package cli

import (
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/person"
)

// targetNames are the flags that name a person, and the API's names for them.
var targetNames = []string{"subject", "request", "account", "email", "phone"}

// targetFlags adds those flags, of which at most one may be given.
func targetFlags(cmd *cobra.Command, target *person.Target) {
	flags := cmd.Flags()
	flags.StringVar(&target.Subject, "subject", "", "the person's `SUBJECT`")
	flags.StringVar(&target.Request, "request", "", "the `ID` of one of their requests")
	flags.StringVar(&target.Account, "account", "", "their `ACCOUNT`: its id, email address or external id")
	flags.StringVar(&target.Email, "email", "", "their account's email `ADDRESS`, or a verified one that they shared")
	flags.StringVar(&target.Phone, "phone", "", "a phone `NUMBER` that they shared, with its country code")
	cmd.MarkFlagsMutuallyExclusive(targetNames...)
}
