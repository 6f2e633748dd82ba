package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func newNewKey() *cobra.Command {
	var loc storeLocation
	cmd := &cobra.Command{
		Use:   "new-key",
		Short: "Make an owner key, when all others are lost",
		Long: `Make an owner key for all environments, and print it. This needs the store and
its master key in place of an API key, and is audited. On SQLite, stop the server
first.`,
		Example: `  lanyard new-key`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := loc.checkedConfig(cmd.Context()) // Opening would create a missing store.
			if err != nil {
				return loc.explain(err)
			}
			st, err := store.Open(cmd.Context(), cfg)
			if err != nil {
				return err
			}
			made, err := admin.New(admin.Config{Store: st}).CreateKey(cmd.Context(), admin.Operator(), admin.KeySettings{
				Name: "Made with lanyard new-key", Enabled: true, Role: settings.Owner, Envs: []string{settings.AllEnvironments},
			})
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), made.Key)
			}
			return errors.Join(err, st.Close())
		},
	}
	loc.boundFlags(cmd)
	return cmd
}
