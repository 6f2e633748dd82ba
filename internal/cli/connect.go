package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
)

type connectOptions struct {
	remote
	request        admin.ConnectRequest
	nametagKeyFile string
	check          bool
}

func newConnect() *cobra.Command {
	var o connectOptions
	cmd := &cobra.Command{
		Use:   "connect",
		Short: "Register Lanyard's webhooks in Nametag",
		Long: `Connect registers a logging and a recovery webhook in Nametag, through the
environment's source.api_key. The second stays off until --enable-recovery. If
the source has no authorization, it is given one.

Run again, it changes only what differs. It never refreshes Nametag's Shared
Secret, or touches a webhook that leads elsewhere.

With --check it changes nothing. It reads Nametag's recent deliveries, and
reports their statuses, their retries and the scheme that fits source.secret.`,
		Example: `  lanyard connect --nametag-key-file nametag.key --url https://lanyard.example.com
  lanyard connect --check
  lanyard connect --enable-recovery`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags, r := cmd.Flags(), &o.request
	flags.StringVar(&r.URL, "url", "", "the `URL` at which Nametag reaches the server, in place of its --public-url; it is remembered")
	flags.StringVar(&o.nametagKeyFile, "nametag-key-file", "", "a `FILE` with a Nametag API key, to save as source.api_key")
	flags.StringVar(&r.APIURL, "nametag-url", "", "the `URL` of Nametag's API, to save as source.api_url")
	flags.StringVar(&r.NametagEnv, "nametag-env", "", "Nametag's `ID` of the environment, to save as source.nametag_env")
	flags.BoolVar(&r.EnableRecovery, "enable-recovery", false, "switch the recovery webhook on")
	flags.BoolVar(&r.Rotate, "rotate", false, "make a new source.authorization, and accept the old one beside it")
	flags.BoolVar(&r.DryRun, "dry-run", false, "say what would change, and change nothing")
	flags.BoolVar(&o.check, "check", false, "report on Nametag's recent deliveries")
	for _, name := range []string{"url", "nametag-key-file", "nametag-url", "nametag-env", "enable-recovery", "rotate"} {
		cmd.MarkFlagsMutuallyExclusive("check", name)
	}
	o.environmentFlags(cmd)
	return cmd
}

func (o *connectOptions) run(cmd *cobra.Command) (err error) {
	if o.nametagKeyFile != "" {
		if o.request.APIKey, err = readKeyFile(o.nametagKeyFile); err != nil {
			return err
		}
		if o.request.APIKey == "" {
			return fmt.Errorf("%s is empty; put Nametag's API key in it", o.nametagKeyFile)
		}
	}
	if o.check {
		return callAndShow(cmd, &o.remote, http.MethodGet, "/connect/check", nil, printCheck)
	}
	reply, err := o.call(cmd.Context(), http.MethodPost, "/connect", o.request)
	if refused, ok := errors.AsType[*refusal](err); ok && strings.HasPrefix(refused.Error(), "source.api_key:") {
		return fmt.Errorf("%w\n--nametag-key-file FILE saves it", err)
	} else if err != nil {
		return err
	}
	return show(cmd, &o.remote, reply, printConnection)
}

func printConnection(out io.Writer, c admin.Connection) error {
	fmt.Fprintln(out, printable(fmt.Sprintf("Nametag's environment %s sends to %s", c.NametagEnv, c.URL)))
	t := newTable(out, "WEBHOOK", "ENABLED", "EVENTS", "ACTION")
	for i, w := range []upstream.Registered{c.Logging, c.Recovery} {
		t.row([]string{"logging", "recovery"}[i], strconv.FormatBool(w.Enabled), strings.Join(w.Events, ","), strings.TrimSpace(w.Action+" "+strings.Join(w.Changes, ",")))
	}
	if err := t.flush(); err != nil {
		return err
	}
	if len(c.Settings) > 0 {
		fmt.Fprintln(out, "In Lanyard, this sets", printable(strings.Join(c.Settings, ", "))+".")
	}
	switch {
	case !c.Changed:
		fmt.Fprintln(out, "Nothing changed: all is as it should be.")
	case c.DryRun:
		fmt.Fprintln(out, "Nothing changed, since this is a dry run.")
	default:
		fmt.Fprintln(out, "Connected.")
	}
	for _, note := range c.Notes {
		fmt.Fprintln(out, "Note:", printable(note))
	}
	return nil
}

func printCheck(out io.Writer, c upstream.Check) error {
	fmt.Fprintf(out, "Nametag lists %s to this environment: %d failed, %d retried.\n", counted(c.Deliveries, "recent delivery", "recent deliveries"), c.Failed, c.Retried)
	t := newTable(out, "STATUS", "DELIVERIES")
	for _, s := range c.Statuses {
		t.row(s.Label(), strconv.Itoa(s.Count))
	}
	if err := t.flush(); err != nil {
		return err
	}
	if len(c.RetryWaits) > 0 {
		fmt.Fprintf(out, "The delivery with the most attempts waited between them: %s\n", strings.Trim(fmt.Sprint(c.RetryWaits), "[]"))
	}
	_, err := fmt.Fprintln(out, printable(c.Signature.Summary))
	return err
}
