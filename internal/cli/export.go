package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/export"
)

type exportCommand struct {
	multiEnv
	target person.Target
	output string
}

func newExport() *cobra.Command {
	var e exportCommand
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Export a person's data, to answer their request for it",
		Long: `Export writes all that is stored about one person, without other people's data:
NAME.html is a page that they can read, and NAME.json has the same for programs,
one line for each environment. Only you may read the files, and none is
overwritten. It needs an admin's key, and is audited.

--json prints the JSON, and writes the files only if --output is given too.`,
		Example: `  lanyard export --email ines.carvalho@example.com --all-envs --output ines
  lanyard export --account ines.carvalho@example.com --json | jq '.sent_to'`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return e.run(cmd) },
	}
	targetFlags(cmd, &e.target)
	cmd.MarkFlagsOneRequired(targetNames...)
	cmd.Flags().StringVarP(&e.output, "output", "o", "export", "the `NAME` of the two files, without an extension")
	e.flags(cmd)
	return cmd
}

func (e *exportCommand) run(cmd *cobra.Command) error {
	c, envs, err := e.openAll(cmd.Context())
	if err != nil {
		return err
	}
	var lines bytes.Buffer
	var exports []export.Export
	for _, env := range envs {
		reply, err := e.postTo(cmd.Context(), c, env, "/exports", e.target)
		made, err := decode[export.Export](reply, err)
		if err == nil {
			err = printJSON(&lines, reply)
		}
		if err != nil {
			return err
		}
		exports = append(exports, made)
	}
	found := slices.ContainsFunc(exports, func(e export.Export) bool { return e.Matched || len(e.NamedIn) > 0 })
	writes := found && (!e.json || cmd.Flags().Changed("output"))
	if writes {
		if err := e.writeFiles(lines.Bytes(), exports); err != nil {
			return err
		}
	}
	if e.json {
		_, err := lines.WriteTo(cmd.OutOrStdout())
		return err
	}
	e.summarize(cmd.OutOrStdout(), exports, writes)
	return nil
}

func (e *exportCommand) writeFiles(lines []byte, exports []export.Export) error {
	var page bytes.Buffer
	if err := export.WritePage(&page, exports...); err != nil {
		return err
	}
	if err := writeNew(e.output+".json", lines); err != nil {
		return err
	}
	if err := writeNew(e.output+".html", page.Bytes()); err != nil {
		return errors.Join(err, os.Remove(e.output+".json"))
	}
	return nil
}

// writeNew never overwrites, since the file may be another person's export.
func writeNew(name string, content []byte) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; remove it, or choose another name with --output", name)
	}
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(name))
	}
	return nil
}

func (e *exportCommand) summarize(out io.Writer, exports []export.Export, wrote bool) {
	var matched, held bool
	for _, made := range exports {
		matched = matched || made.Matched
		held = held || slices.ContainsFunc(made.Events, func(e export.PersonEvent) bool { return e.Held })
		fmt.Fprintf(out, "%s: %s, sent to %s.\n", printable(made.Env),
			counted(len(made.Events), "event", "events"), counted(len(made.SentTo), "destination", "destinations"))
	}
	if !matched {
		fmt.Fprintln(out, nobodyMatched)
	}
	if wrote {
		fmt.Fprintln(out, printable(fmt.Sprintf("Wrote %[1]s.html and %[1]s.json.", e.output)))
	}
	if held {
		fmt.Fprintln(out, "The person is under a hold, and the export says so. Check that they may be told.")
	}
}
