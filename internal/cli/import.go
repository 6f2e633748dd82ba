package cli

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
)

// importer holds the flags of the command, and how far it has got.
type importer struct {
	remote
	fromNametag bool
	start       timeFlag

	total   upstream.ImportStep
	batch   []byte
	batched int
}

func newImport() *cobra.Command {
	var im importer
	cmd := &cobra.Command{
		Use:   "import [FILE...]",
		Short: "Bring in history, from files or from Nametag",
		Long: `Import stores past events. Each counts at its own time, for the rules, the
recovery policy and retention. It erases no one, and neither it nor its alerts
go to a webhook unless they are replayed.

An event is stored once, however often it is imported. So if an import is cut
short, run it again.

` + filesHelp + "\n\n" + timeHelp,
		Example: `  lanyard import examples/events/fraud.jsonl
  lanyard import --from-nametag --start 90d`,
		RunE: im.run,
	}
	cmd.Flags().BoolVar(&im.fromNametag, "from-nametag", false, "read Nametag's requests and audit records, through source.api_key")
	cmd.Flags().Var(&im.start, "start", "with --from-nametag, how far back to go")
	cmd.MarkFlagsRequiredTogether("from-nametag", "start")
	im.environmentFlags(cmd)
	return cmd
}

func (im *importer) run(cmd *cobra.Command, paths []string) error {
	if im.fromNametag == (len(paths) > 0) {
		return usageErrorf("name the files to import, or give --from-nametag and --start; not both")
	}
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	c, err := im.open(cmd.Context())
	if err != nil {
		return err
	}
	if im.fromNametag {
		err = im.readNametag(cmd, c)
	} else {
		err = im.readFiles(cmd, c, in)
	}
	switch {
	case err != nil && im.seen() > 0:
		return fmt.Errorf("%w\n%s Run the command again to go on; nothing is stored twice", err, im.summary())
	case err != nil:
		return err
	case im.seen() == 0 && !im.fromNametag:
		return errNoEvents
	}
	reply, err := json.Marshal(im.total)
	if err != nil {
		return err
	}
	return im.confirm(cmd, reply, im.summary())
}

func (im *importer) seen() int {
	return im.total.Stored + im.total.Known + im.total.Expired + im.total.Unfit
}

func (im *importer) summary() string {
	text := fmt.Sprintf("Imported %s to %s; %d stored before", counted(im.total.Stored, "event", "events"), printable(im.env), im.total.Known)
	if im.total.Expired > 0 {
		text += fmt.Sprintf("; %d older than retention.events", im.total.Expired)
	}
	if im.total.Unfit > 0 {
		text += fmt.Sprintf("; %d without an id or beyond an event's limits", im.total.Unfit)
	}
	return text + "."
}

func (im *importer) readFiles(cmd *cobra.Command, c *client, in *inputs) error {
	ctx := cmd.Context()
	if err := checkFiles(cmd, in.rereadable); err != nil {
		return fmt.Errorf("%w\nNothing was imported", err)
	}
	err := in.each(ctx, newProgress(cmd.ErrOrStderr(), "Importing", unitBytes), func(e eventfile.Event) error {
		if e.ReceivedAt.IsZero() {
			im.batch = append(append(im.batch, e.Body...), '\n')
		} else {
			im.batch = fmt.Appendf(im.batch, "{\"received_at\":%q,\"body\":%s}\n", e.ReceivedAt.Format(time.RFC3339Nano), e.Body)
		}
		if im.batched++; im.batched < batchEvents && len(im.batch) < batchBytes {
			return nil
		}
		return im.flush(ctx, c)
	}, nil)
	if err != nil {
		return err
	}
	return im.flush(ctx, c)
}

func (im *importer) flush(ctx context.Context, c *client) error {
	if im.batched == 0 {
		return nil
	}
	counts, err := decode[backfill.Counts](c.do(ctx, request{method: http.MethodPost, path: c.envPath("/imports"), body: im.batch, idempotent: true}))
	if err == nil && counts.Stored+counts.Known+counts.Expired != im.batched {
		return fmt.Errorf("%s did not confirm the events; is it a Lanyard server?", c.server)
	}
	im.total.Add(counts)
	im.batch, im.batched = nil, 0
	return err
}

func (im *importer) readNametag(cmd *cobra.Command, c *client) error {
	bar := newProgress(cmd.ErrOrStderr(), "Importing", unitItems)
	defer bar.clear()
	for next := (admin.NametagImport{Start: im.start.Time}); ; {
		body, err := json.Marshal(next)
		if err != nil {
			return err
		}
		step, err := decode[upstream.ImportStep](c.do(cmd.Context(), request{method: http.MethodPost, path: c.envPath("/imports/nametag"), body: body, idempotent: true}))
		im.total.Add(step.Counts)
		if im.total.Unfit += step.Unfit; err != nil || step.Cursor == "" {
			return err
		}
		next.Cursor = step.Cursor
		bar.set(int64(im.seen()), 0)
	}
}
