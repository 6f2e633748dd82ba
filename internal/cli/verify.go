package cli

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

func newVerify() *cobra.Command {
	var loc storeLocation
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check that no stored event was altered, removed or reordered",
		Long: `Check every event against its seal and each log's hash chain, and name the first
event that was altered, removed or reordered. A server may go on running
meanwhile. The exit status is 1 if a log is broken.`,
		Example: `  lanyard verify
  lanyard verify --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := loc.config(cmd.Context())
			if err != nil {
				return err
			}
			var verdicts []store.Verdict
			err = withProgress(cmd, "Verifying", func(progress store.Progress) (err error) {
				verdicts, err = store.Verify(cmd.Context(), cfg, progress)
				return err
			})
			if err != nil {
				return loc.explain(err)
			}
			return errors.Join(printVerdicts(cmd.OutOrStdout(), verdicts, asJSON), faultsOf(verdicts))
		},
	}
	loc.boundFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, for scripts")
	return cmd
}

func printVerdicts(out io.Writer, verdicts []store.Verdict, asJSON bool) error {
	if asJSON {
		text, err := json.Marshal(struct {
			Logs []store.Verdict `json:"logs"`
		}{verdicts})
		if err != nil {
			return err
		}
		return printJSON(out, text)
	}
	table := newTable(out, "LOG", "EVENTS", "LAST", "CHAIN", "RESULT")
	for _, v := range verdicts {
		result := "ok"
		if v.Fault != nil {
			result = string(v.Fault.Kind)
		}
		table.row(logName(v), strconv.FormatInt(v.Events, 10), strconv.FormatInt(v.Last, 10), v.Link, result)
	}
	return table.flush()
}

func faultsOf(verdicts []store.Verdict) error {
	var faults []error
	for _, v := range verdicts {
		if v.Fault != nil {
			faults = append(faults, fmt.Errorf("%s: %w; compare with a backup", logName(v), v.Fault))
		}
	}
	return errors.Join(faults...)
}

func logName(v store.Verdict) string {
	if v.Env == store.Trail {
		return "(audit trail)"
	}
	return v.Env
}
