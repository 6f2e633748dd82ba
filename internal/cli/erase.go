package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
)

func newErase() *cobra.Command {
	var r remote
	var target person.Target
	var yes bool
	cmd := &cobra.Command{
		Use:   "erase",
		Short: "Erase a person's data",
		Long: `Erase reduces everything that is stored about one person to the minimal profile,
and lists the destinations that were sent their events, for you to expunge.

It cannot be undone, so on a terminal it asks first.`,
		Example: `  lanyard erase --account ines.carvalho@example.com
  lanyard erase --request b94e07c3-6f21-4d85-a0c7-52e8d13f9a66 --yes --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, env, err := r.open(cmd.Context())
			if err != nil {
				return err
			}
			if !yes && isTerminal(cmd.InOrStdin()) {
				question := fmt.Sprintf("Erase the data of %s in %s, for good?", target.Subject+target.Request+target.Account, r.env)
				if !agrees(cmd, question) {
					return errors.New("nothing was erased")
				}
			}
			reply, err := c.post(cmd.Context(), env+"/erasures", target)
			if err != nil {
				return err
			}
			return show(cmd, &r, reply, printErasure)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&target.Subject, "subject", "", "the person's `SUBJECT`")
	flags.StringVar(&target.Request, "request", "", "the `ID` of one of their requests")
	flags.StringVar(&target.Account, "account", "", "their `ACCOUNT`: its id, email address or external id")
	flags.BoolVar(&yes, "yes", false, "do not ask")
	cmd.MarkFlagsOneRequired("subject", "request", "account")
	cmd.MarkFlagsMutuallyExclusive("subject", "request", "account")
	r.environmentFlags(cmd)
	return cmd
}

// agrees asks a question, and takes an interrupt for a no.
func agrees(cmd *cobra.Command, question string) bool {
	fmt.Fprint(cmd.ErrOrStderr(), printable(question), " [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // No answer is a no.
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-cmd.Context().Done():
		return false
	case word := <-answer:
		return word == "y" || word == "yes"
	}
}

func printErasure(out io.Writer, report erasure.Report) error {
	if report.Events == 0 {
		fmt.Fprintln(out, "No event of that person was found to erase.")
	} else {
		fmt.Fprintf(out, "Erased the personal data in %s.\n", counted(report.Events, "event", "events"))
	}
	if len(report.SentTo) > 0 {
		fmt.Fprintln(out, "These destinations were sent some of them, and keep their copies:")
	}
	t := newTable(out, "WEBHOOK", "PRIVACY", "EVENTS")
	for _, sent := range report.SentTo {
		t.row(sent.WebhookID, string(sent.Privacy), strconv.Itoa(sent.Events))
	}
	return t.flush()
}
