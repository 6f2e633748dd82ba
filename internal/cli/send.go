package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
)

// A batch is sent once it reaches either limit. With one more event, it stays
// far below what a server takes.
const (
	batchEvents = 1000
	batchBytes  = 1 << 20
)

func newSend() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "send FILE...",
		Short: "Publish events from files",
		Long: `Send publishes events, in order. A recover event is asked as a question, and
the decision is printed; a denial is no failure.

Files are checked first, so a mistake in one sends nothing. A pipe is sent as
it arrives. A busy or restarting server is waited for, and stores nothing twice.

With --json, each reply of the server is printed on a line of its own.

` + filesHelp,
		Example: `  lanyard send examples/events/share.json
  lanyard send --env live examples/events/fraud.jsonl examples/events/recover.json
  cat examples/events/request.json | lanyard send -`,
		Args: arguments("FILE..."),
		RunE: func(cmd *cobra.Command, paths []string) error { return send(cmd, &r, paths) },
	}
	r.environmentFlags(cmd)
	return cmd
}

func send(cmd *cobra.Command, r *remote, paths []string) error {
	ctx := cmd.Context()
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	c, err := r.open(ctx)
	if err != nil {
		return err
	}
	if err := checkFiles(cmd, in.rereadable); err != nil {
		return fmt.Errorf("%w\nNothing was sent", err)
	}
	s := sender{cmd: cmd, client: c, json: r.json, bar: newProgress(cmd.ErrOrStderr(), "Sending", unitBytes)}
	err = in.each(ctx, s.bar, func(e eventfile.Event) error { return s.add(ctx, e) }, func() error { return s.flush(ctx) })
	if _, inFile := errors.AsType[*textfile.Error](err); err == nil || inFile {
		err = errors.Join(err, s.flush(ctx))
	}
	switch {
	case err != nil && s.sent+s.asked > 0:
		return fmt.Errorf("%w\nSent before that: %s, through %s", err, counted(s.sent+s.asked, "event", "events"), s.through.Position())
	case err != nil:
		return err
	case s.sent+s.asked == 0:
		return errNoEvents
	case s.sent > 0 && !r.json:
		fmt.Fprintf(cmd.OutOrStdout(), "Sent %s to %s.\n", counted(s.sent, "event", "events"), printable(r.env))
	}
	return nil
}

func checkFiles(cmd *cobra.Command, paths []string) error {
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	in.notes = io.Discard // Sending reads them again.
	bar := newProgress(cmd.ErrOrStderr(), "Checking", unitBytes)
	return in.each(cmd.Context(), bar, func(eventfile.Event) error { return nil }, nil)
}

// sender publishes events in batches.
type sender struct {
	cmd    *cobra.Command
	client *client
	json   bool
	bar    *progress

	batch   []byte
	batched int
	newest  eventfile.Event // of the batch

	sent, asked int
	through     eventfile.Event // the last that the server took
}

func (s *sender) add(ctx context.Context, e eventfile.Event) error {
	if e.Fields.Type == event.TypeRecover {
		// The decision must take the events before it into account.
		if err := s.flush(ctx); err != nil {
			return err
		}
		return s.ask(ctx, e)
	}
	if s.batched > 0 {
		s.batch = append(s.batch, '\n')
	}
	s.batch, s.newest = append(s.batch, e.Body...), e
	if s.batched++; s.batched < batchEvents && len(s.batch) < batchBytes {
		return nil
	}
	return s.flush(ctx)
}

func (s *sender) flush(ctx context.Context) error {
	if s.batched == 0 {
		return nil
	}
	body, count := s.batch, s.batched
	s.batch, s.batched = nil, 0
	reply, err := s.client.do(ctx, request{method: http.MethodPost, path: s.client.envPath("/events"), body: body, idempotencyKey: rand.Text()})
	if err != nil {
		return err
	}
	var stored struct {
		IDs []string `json:"ids"`
	}
	if json.Unmarshal(reply, &stored) != nil || len(stored.IDs) != count {
		return fmt.Errorf("%s did not confirm the events; is it a Lanyard server?", s.client.server)
	}
	s.sent, s.through = s.sent+count, s.newest
	if !s.json {
		return nil
	}
	s.bar.clear()
	return printJSON(s.cmd.OutOrStdout(), reply)
}

func (s *sender) ask(ctx context.Context, e eventfile.Event) error {
	reply, err := s.client.do(ctx, request{method: http.MethodPost, path: s.client.envPath("/recover"), body: e.Body})
	decision, err := decode[recovery.Decision](reply, err)
	if err != nil {
		return e.Locate(err)
	}
	s.asked, s.through = s.asked+1, e
	s.bar.clear()
	if s.json {
		return printJSON(s.cmd.OutOrStdout(), reply)
	}
	_, err = fmt.Fprintln(s.cmd.OutOrStdout(), decisionLine(e, decision))
	return err
}

func decisionLine(question eventfile.Event, d recovery.Decision) string {
	line := fmt.Sprintf("%s: recovery %s by %s", question.Position(), outcome(d.Allowed), d.DecidedBy)
	if d.DenyMessage != "" {
		line += ": " + d.DenyMessage
	}
	return printable(line)
}
