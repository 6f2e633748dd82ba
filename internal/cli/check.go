package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/cli/policytest"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// checkReport is what lanyard check prints with --json.
type checkReport struct {
	Unchecked []string            `json:"unchecked"`
	Warnings  []admin.EnvWarning  `json:"warnings"`
	Tests     []policytest.Result `json:"tests"`
	Failed    int                 `json:"failed"`
}

func newCheck() *cobra.Command {
	var strict, asJSON bool
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a configuration and run its tests",
		Long: `Check judges a configuration as a server would, prints its warnings, and runs its
tests on the server's own engine. It needs no server, no key and none of the
file's secrets, and sends nothing. It fails on an error or a failed test.`,
		Example: `  lanyard check examples/quickstart.yaml
  lanyard check --strict examples/leavers-and-executives/lanyard.yaml`,
		Args: arguments("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := check(cmd, args[0])
			if err != nil {
				return err
			}
			if err := report.print(cmd.OutOrStdout(), asJSON); err != nil {
				return err
			}
			if report.Failed > 0 {
				return fmt.Errorf("%d of %s failed", report.Failed, counted(len(report.Tests), "test", "tests"))
			}
			if strict && len(report.Warnings) > 0 {
				return fmt.Errorf("%s, and --strict allows none", counted(len(report.Warnings), "warning", "warnings"))
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt),
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on a warning too")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, for scripts")
	return cmd
}

func check(cmd *cobra.Command, path string) (*checkReport, error) {
	name, source, err := openInput(cmd.InOrStdin(), path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	file, err := configfile.Check(name, source, os.LookupEnv)
	if err != nil {
		return nil, err
	}
	report := &checkReport{Unchecked: file.Unchecked}
	for i := range file.Environments {
		env := &file.Environments[i]
		warnings := lint.Environment(env)
		for j, test := range file.Tests[i] {
			result, err := policytest.Run(cmd.Context(), env, test, filepath.Dir(name))
			if err != nil {
				return nil, file.Locate(problem.Under(settings.Item("environments", i)+"."+settings.Item("tests", j), err))
			}
			result.Name = cmp.Or(result.Name, settings.Item("tests", j))
			if report.Tests = append(report.Tests, result); !result.Passed {
				report.Failed++
			}
			for _, w := range result.Warnings {
				if !slices.ContainsFunc(warnings, func(known warning.Warning) bool { return known.Code == w.Code && known.Setting == w.Setting }) {
					warnings = append(warnings, w)
				}
			}
		}
		for _, w := range warnings {
			report.Warnings = append(report.Warnings, admin.EnvWarning{Env: env.ID, Warning: w})
		}
	}
	return report, nil
}

func (r *checkReport) print(out io.Writer, asJSON bool) error {
	if asJSON {
		text, err := json.Marshal(r)
		return cmp.Or(err, printJSON(out, text))
	}
	var text strings.Builder
	for _, test := range r.Tests {
		if test.Passed {
			fmt.Fprintf(&text, "ok    %s: %s\n", test.Env, test.Name)
		} else {
			fmt.Fprintf(&text, "FAIL  %s: %s\n      expected %s, but it was %s by %s\n", test.Env, test.Name, test.Expect, outcome(test.Allowed), test.DecidedBy)
		}
		for _, note := range test.Notes {
			fmt.Fprintf(&text, "      %s\n", note)
		}
	}
	for _, w := range r.Warnings {
		text.WriteString(warningLine(w))
	}
	if len(r.Unchecked) > 0 {
		fmt.Fprintf(&text, "Not checked, since a variable or a file is missing: %s.\n", strings.Join(r.Unchecked, ", "))
	}
	fmt.Fprintf(&text, "The file is valid, with %s.", counted(len(r.Warnings), "warning", "warnings"))
	if len(r.Tests) > 0 {
		fmt.Fprintf(&text, " %d of %s passed.", len(r.Tests)-r.Failed, counted(len(r.Tests), "test", "tests"))
	}
	_, err := io.WriteString(out, printableLines(text.String()+"\n"))
	return err
}
