package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/backup"
)

func newMigrate() *cobra.Command {
	var loc storeLocation
	var to string
	cmd := &cobra.Command{
		Use:   "migrate --to URL",
		Short: "Copy the store to PostgreSQL",
		Long: `Copy the store to an empty PostgreSQL database. Stop the server first.

The store that is copied stays as it is. If the copy is interrupted, the database
stays empty: run the command again.`,
		Example: `  lanyard migrate --to postgres://lanyard@db.internal/lanyard`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if to == "" {
				return usageErrorf("--to is missing: name the PostgreSQL database to copy to")
			}
			err := withProgress(cmd, "Migrating", func(progress store.Progress) error {
				return backup.Migrate(cmd.Context(), loc.configWithoutKey(), store.Config{URL: to}, progress)
			})
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Migrated. Start each node with --database, and with %s set to this store's master key.\n", masterKeyVariable)
			}
			return err
		},
	}
	loc.boundFlags(cmd)
	cmd.Flags().StringVar(&to, "to", "", "the `URL` of the PostgreSQL database")
	return cmd
}
