package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func newApply() *cobra.Command {
	var r remote
	var dryRun, exitCode bool
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Make a server match a YAML file",
		Long: `Apply makes each environment in the file match it, and prints the difference,
without secrets, and any warnings. It changes everything or nothing, and nothing
a second time.

A webhook or a setting that the file leaves out is removed or reset. An
environment that it leaves out is left alone. A FILE of "-" is standard input.`,
		Example: `  lanyard apply --dry-run examples/quickstart.yaml
  lanyard apply examples/quickstart.yaml`,
		Args:              arguments("FILE"),
		RunE:              func(cmd *cobra.Command, args []string) error { return apply(cmd, &r, args[0], dryRun, exitCode) },
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and print the difference, but change nothing")
	cmd.Flags().BoolVar(&exitCode, "exit-code", false, "with --dry-run: exit with status 3 if anything would change")
	r.serverFlags(cmd)
	return cmd
}

func apply(cmd *cobra.Command, r *remote, path string, dryRun, exitCode bool) error {
	if exitCode && !dryRun {
		return usageErrorf("--exit-code tells what would change; add --dry-run")
	}
	name, source, err := openInput(cmd.InOrStdin(), path)
	if err != nil {
		return err
	}
	defer source.Close()
	file, err := configfile.Read(name, source, os.LookupEnv)
	if err != nil {
		return err
	}
	c, err := r.client()
	if err != nil {
		return err
	}
	query := url.Values{"dry_run": {strconv.FormatBool(dryRun)}}
	reply, err := c.do(cmd.Context(), request{method: http.MethodPost, path: "/api/apply", query: query, body: file.JSON})
	if err != nil {
		return file.Locate(err)
	}
	applied, err := decode[admin.Applied](reply, show(cmd, r, reply, printApplied))
	if err == nil && exitCode && len(applied.Changes) > 0 {
		return errDiffers
	}
	return err
}

func printApplied(out io.Writer, applied admin.Applied) error {
	var text strings.Builder
	for _, change := range applied.Changes {
		name := strings.TrimSuffix(change.Env+"."+change.Path, ".")
		switch from, to := string(change.From), string(change.To); {
		case change.Action == admin.Add:
			writeSetting(&text, "+ ", name, change.To)
		case change.Action == admin.Remove && change.From.Kind() == '{':
			fmt.Fprintf(&text, "- %s\n", name)
		case change.Action == admin.Remove:
			fmt.Fprintf(&text, "- %s: %s\n", name, from)
		case from == to:
			fmt.Fprintf(&text, "~ %s: changed, but not shown\n", name)
		default:
			fmt.Fprintf(&text, "~ %s: %s -> %s\n", name, from, to)
		}
	}
	if len(applied.Unlisted) > 0 {
		fmt.Fprintf(&text, "Not in the file, and left alone: %s.\n", strings.Join(applied.Unlisted, ", "))
	}
	for _, w := range applied.Warnings {
		text.WriteString(warningLine(w))
	}
	switch changes := counted(len(applied.Changes), "change", "changes"); {
	case len(applied.Changes) == 0:
		text.WriteString("No changes: the server matches the file.\n")
	case applied.DryRun:
		fmt.Fprintf(&text, "%s to make. This was a dry run, which changed nothing.\n", changes)
	default:
		fmt.Fprintf(&text, "Applied %s.\n", changes)
	}
	_, err := io.WriteString(out, printableLines(text.String()))
	return err
}

func warningLine(w admin.EnvWarning) string {
	return fmt.Sprintf("Warning in %s (%s): %s\n", w.Env, w.Code, w.Message)
}

// writeSetting spreads objects over indented lines, and leaves out what is empty.
func writeSetting(text *strings.Builder, indent, name string, value jsontext.Value) {
	switch flat := string(value); {
	case flat == `""`, flat == "[]", flat == "{}", flat == "null":
		return
	case value.Kind() != '{' && !strings.HasPrefix(flat, "[{"):
		fmt.Fprintf(text, "%s%s: %s\n", indent, name, flat)
		return
	}
	tokens := jsontext.NewDecoder(strings.NewReader(string(value)))
	if _, err := tokens.ReadToken(); err != nil {
		return
	}
	if value.Kind() == '{' {
		fmt.Fprintf(text, "%s%s\n", indent, name)
	}
	for i := 0; ; i++ {
		innerIndent, innerName := indent, settings.Item(name, i)
		if value.Kind() == '{' {
			key, _ := tokens.ReadToken() // At the end, the next read fails too.
			innerIndent, innerName = indent+"  ", key.String()
		}
		inner, err := tokens.ReadValue()
		if err != nil {
			return
		}
		writeSetting(text, innerIndent, innerName, inner)
	}
}
