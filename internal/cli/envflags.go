package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// bindEnv lets LANYARD_<FLAG> stand in for each named flag, or for all of
// cmd's flags if none is named. The command line wins, and an empty variable
// counts as unset. Call it after the flags are defined.
//
// Values are read when the command runs rather than made the flags' defaults,
// since --help prints defaults and a database URL holds a password.
func bindEnv(cmd *cobra.Command, names ...string) {
	if len(names) == 0 {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	}
	for _, name := range names {
		cmd.Flags().Lookup(name).Usage += " [$" + envName(name) + "]"
	}
	next := cmd.PreRunE
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		for _, name := range names {
			if err := setFromEnv(cmd.Flags().Lookup(name)); err != nil {
				return err
			}
		}
		if next == nil {
			return nil
		}
		return next(cmd, args)
	}
}

func envName(flag string) string {
	return "LANYARD_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func setFromEnv(flag *pflag.Flag) error {
	text := os.Getenv(envName(flag.Name))
	if flag.Changed || text == "" {
		return nil
	}
	values := []string{text}
	if _, repeatable := flag.Value.(pflag.SliceValue); repeatable {
		values = strings.Fields(strings.ReplaceAll(text, ",", " "))
	}
	for _, value := range values {
		if err := flag.Value.Set(value); err != nil {
			return fmt.Errorf("%s: %w", envName(flag.Name), err)
		}
	}
	flag.Changed = true
	return nil
}
