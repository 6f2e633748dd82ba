package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os/signal"
	"strconv"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type detectOptions struct {
	offline
	locate bool
}

func newDetect() *cobra.Command {
	var o detectOptions
	cmd := &cobra.Command{
		Use:   "detect FILE...",
		Short: "Print the alerts that events raise",
		Long: `Detect runs the detection rules over events, and prints each alert as one JSON
line. The files count as one stream. An alert's evidence numbers the events
from 1, or gives their files and lines with --locate.

` + filesHelp,
		Example: `  lanyard detect examples/events/fraud.jsonl
  lanyard detect --config examples/quickstart.yaml --locate examples/events/*`,
		Args: arguments("FILE..."),
		RunE: o.run,
	}
	o.flags(cmd, "a configuration `FILE` whose rules apply, in place of the defaults")
	cmd.Flags().BoolVar(&o.locate, "locate", false, "give evidence as FILE:LINE")
	return cmd
}

// noteFailures keeps a rule that cannot run from passing for one that found nothing.
func noteFailures(cmd *cobra.Command, engine *detect.Offline) error {
	failures, err := engine.Failures(cmd.Context())
	for _, f := range failures {
		fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: %s failed on %s: %s\n", f.Setting, counted(f.Count, "event", "events"), f.Cause)
	}
	return err
}

func (o *detectOptions) run(cmd *cobra.Command, paths []string) (err error) {
	ctx := cmd.Context()
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	env, err := o.environment()
	if err != nil {
		return err
	}
	keys, err := o.keys(cmd)
	if err != nil {
		return err
	}
	out, policy := newLines(cmd.OutOrStdout()), privacy.ForProfile(keys, env.ID, settings.Profile(o.privacy))
	events, alerts := 0, 0
	// Dying of a closed pipe, as before head, would leave the engine's files behind.
	signal.Ignore(syscall.SIGPIPE)
	engine, err := detect.OpenOffline(ctx, env, func(alert []byte) error {
		alerts++
		shown, _ := policy.Apply(alert)
		return out.print(shown)
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()

	flush := func() error { return cmp.Or(engine.Flush(ctx), out.Flush()) }
	err = in.each(ctx, out.progress(cmd, "Reading", unitBytes), func(e eventfile.Event) error {
		events++
		id := "event-" + strconv.Itoa(events)
		if o.locate {
			id = e.Position()
		}
		return engine.Add(ctx, detect.Input{ID: id, Body: e.Body, ReceivedAt: e.ReceivedAt})
	}, flush)
	if err = cmp.Or(err, flush()); errors.Is(err, syscall.EPIPE) {
		return nil
	}
	if n := engine.UnreadableTimes; n > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: note: the time of %s cannot be read, so the windows may be wrong; write times like 2026-03-02T09:00:00Z\n",
			counted(n, "event", "events"))
	}
	if err == nil {
		err = noteFailures(cmd, engine)
	}
	if err == nil && out.terminal {
		fmt.Fprintf(cmd.ErrOrStderr(), "%s from %s.\n", counted(alerts, "alert", "alerts"), counted(events, "event", "events"))
	}
	return err
}
