package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
)

type eraseCommand struct {
	multiEnv
	request admin.ErasureRequest
	yes     bool
}

func newErase() *cobra.Command {
	var e eraseCommand
	cmd := &cobra.Command{
		Use:   "erase",
		Short: "Erase a person's data",
		Long: `Erase reduces everything that is stored about one person to the minimal profile,
and prints a receipt: the hosts that were sent their events, for you to expunge,
and what remains under somebody else's subject. --json prints one line for each
environment.

It cannot be undone, so on a terminal it shows a dry run and asks first.`,
		Example: `  lanyard erase --email ines.carvalho@example.com --all-envs --dry-run
  lanyard erase --account ines.carvalho@example.com
  lanyard erase --request b94e07c3-6f21-4d85-a0c7-52e8d13f9a66 --yes --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return e.run(cmd) },
	}
	targetFlags(cmd, &e.request.Target)
	cmd.MarkFlagsOneRequired(targetNames...)
	cmd.Flags().BoolVar(&e.request.DryRun, "dry-run", false, "only show whom and what it would erase")
	cmd.Flags().BoolVar(&e.yes, "yes", false, "do not ask")
	e.flags(cmd)
	cmd.AddCommand(newReceipt())
	return cmd
}

func (e *eraseCommand) run(cmd *cobra.Command) error {
	c, envs, err := e.openAll(cmd.Context())
	if err != nil {
		return err
	}
	if !e.request.DryRun {
		if err := e.checkFirst(cmd, c, envs); err != nil {
			return err
		}
	}
	for _, env := range envs {
		reply, err := e.postTo(cmd.Context(), c, env, "/erasures", e.request)
		if err != nil {
			return err
		}
		if err := show(cmd, &e.remote, reply, e.print); err != nil {
			return err
		}
	}
	return nil
}

// checkFirst makes a dry run where somebody can look at it, and where a refusal
// in one environment would leave the erasure half done.
func (e *eraseCommand) checkFirst(cmd *cobra.Command, c *client, envs []string) error {
	asks := !e.yes && isTerminal(cmd.InOrStdin())
	if !asks && len(envs) == 1 {
		return nil
	}
	for _, env := range envs {
		receipt, err := decode[erasure.Receipt](e.postTo(cmd.Context(), c, env, "/erasures", admin.ErasureRequest{Target: e.request.Target, DryRun: true}))
		if err == nil && asks {
			err = e.print(cmd.ErrOrStderr(), receipt)
		}
		if err != nil {
			return err
		}
	}
	_, name := e.request.Kind()
	if asks && !agrees(cmd, fmt.Sprintf("Erase the data of %s in %s, for good?", name, strings.Join(envs, ", "))) {
		return errors.New("nothing was erased")
	}
	return nil
}

func (e *eraseCommand) print(out io.Writer, r erasure.Receipt) error {
	if e.allEnvs {
		fmt.Fprintf(out, "== %s\n", printable(r.Env))
	}
	return printReceipt(out, r)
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

func newReceipt() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:               "receipt ID",
		Short:             "Print the receipt of an earlier erasure",
		Long:              "Receipt prints what an erasure reported. The audit trail has the id of each, under person_erased.",
		Example:           `  lanyard erase --subject nobody --yes --json | jq -r .id | xargs lanyard erase receipt`,
		Args:              arguments("ID"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return callAndShow(cmd, &r, http.MethodGet, "/erasures/"+url.PathEscape(args[0]), nil, printReceipt)
		},
	}
	r.environmentFlags(cmd)
	return cmd
}

// nobodyMatched must not read as if the job were done.
const nobodyMatched = "Nobody matched. The person may still be stored under another name, or in another environment:\n" +
	"try their subject, a request, their account, email address or phone number, and --all-envs."

func printReceipt(out io.Writer, r erasure.Receipt) error {
	events, deleted := counted(r.Events, "event", "events"), "Deleted"
	switch {
	case !r.Matched:
		fmt.Fprintln(out, "No event of that person was found to erase.\n"+nobodyMatched)
	case r.Events == 0:
		fmt.Fprintln(out, "That person's events were erased before.")
	case r.DryRun != nil:
		fmt.Fprintf(out, "Would erase the personal data in %s: %s.\n", events, printable(countsOf(r.DryRun.Types)))
	default:
		fmt.Fprintf(out, "Erased the personal data in %s.\n", events)
	}
	if r.DryRun != nil {
		deleted = "Would delete"
		printList(out, "They have these subjects:", r.DryRun.Subjects)
	}
	if len(r.Removed) > 0 {
		fmt.Fprintf(out, "%s %s about the person.\n", deleted, counted(len(r.Removed), "note", "notes"))
	}
	if err := printRecipients(out, r.SentTo); err != nil {
		return err
	}
	if r.Held > 0 {
		fmt.Fprintf(out, "A hold on somebody else keeps %s until it ends.\n", counted(r.Held, "more event", "more events"))
	}
	printList(out, "Their data remains in these requests of somebody else's. --request ID erases each, with its person:", r.Remaining)
	var named []string
	for _, m := range r.StillNamed {
		named = append(named, m.Kind+" "+m.ID)
	}
	printList(out, "These still name the person:", named)
	if r.ID != "" {
		fmt.Fprintf(out, "Receipt %s of %s\n", printable(r.ID), timeCell(r.Time))
	}
	return nil
}

func countsOf(counts map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d %s", counts[name], name))
	}
	return strings.Join(parts, ", ")
}

func printList(out io.Writer, title string, items []string) {
	if len(items) > 0 {
		fmt.Fprintln(out, title)
	}
	for _, item := range items {
		fmt.Fprintln(out, " ", printable(item))
	}
}

func printRecipients(out io.Writer, sentTo []erasure.Recipient) error {
	if len(sentTo) > 0 {
		fmt.Fprintln(out, "These destinations were sent some of them, and keep their copies:")
	}
	t := newTable(out, "WEBHOOK", "PRIVACY", "EVENTS")
	hosts := make([]string, len(sentTo))
	for i, to := range sentTo {
		t.row(to.WebhookID, string(to.Privacy), strconv.Itoa(to.Events))
		if hosts[i] = fmt.Sprintf("%s, by %s", to.Host, to.WebhookID); to.InFlight > 0 {
			hosts[i] += fmt.Sprintf(", with %d in flight", to.InFlight)
		}
	}
	err := t.flush()
	printList(out, "The copies went to these hosts:", hosts)
	return err
}
