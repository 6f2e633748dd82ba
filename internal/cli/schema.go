package cli

import (
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
)

func newSchema() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the configuration file's JSON Schema",
		Long: `Schema prints the JSON Schema with which editors complete and check a
configuration. Save it beside the file, and start that with the comment:

  # yaml-language-server: $schema=lanyard.schema.json`,
		Example: "  lanyard schema > lanyard.schema.json",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			schema, err := configfile.Schema()
			if err == nil {
				_, err = cmd.OutOrStdout().Write(schema)
			}
			return err
		},
	}
}
