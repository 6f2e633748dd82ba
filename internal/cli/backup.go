package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/backup"
)

func newBackup() *cobra.Command {
	var loc storeLocation
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write the store to a file, also while it is being served",
		Long: `Write the store, as it is at one moment, to a new file. A server may go on
running meanwhile.

The backup is encrypted and never holds the master key: keep that separately.`,
		Example: `  lanyard backup lanyard-2026-03-02.backup`,
		Args:    arguments("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := withProgress(cmd, "Backing up", func(progress store.Progress) error {
				return backup.Create(cmd.Context(), loc.configWithoutKey(), args[0], progress)
			})
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. It can be read only with the store's master key.\n", args[0])
			}
			return err
		},
	}
	loc.boundFlags(cmd)
	return cmd
}

func newRestore() *cobra.Command {
	var loc storeLocation
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a store from a backup",
		Long: `Make a store from a backup, in a folder or a database that holds none. A backup
of either kind of store restores to either kind.

A restore brings back whatever was erased after the backup was made.`,
		Example: `  lanyard restore --data restored lanyard-2026-03-02.backup`,
		Args:    arguments("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, keyErr := loc.config(cmd.Context())
			if keyErr != nil && !errors.Is(keyErr, errNoMasterKey) {
				return keyErr
			}
			err := withProgress(cmd, "Restoring", func(progress store.Progress) error {
				return backup.Restore(cmd.Context(), args[0], cfg, progress)
			})
			if err != nil {
				return loc.explain(err)
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Restored. Check it with lanyard verify, and repeat any erasure made since the backup.")
			if keyErr != nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Both need the master key that the store had when it was backed up: %s.\n", loc.keyHint())
			}
			return nil
		},
	}
	loc.boundFlags(cmd)
	return cmd
}
