package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gofrs/flock"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/durable"
)

const newMasterKeyVariable = "LANYARD_NEW_MASTER_KEY"

func newRotateKey() *cobra.Command {
	var loc storeLocation
	cmd := &cobra.Command{
		Use:   "rotate-key",
		Short: "Replace the master key",
		Long: `Put the store's data keys under a new master key. Events and tokens stay as they
are, and earlier backups still need the old key.

Where the key is a file, stop the server first; the file is replaced. Where it is
in LANYARD_MASTER_KEY, give the new one in LANYARD_NEW_MASTER_KEY. PostgreSQL
nodes may go on running, and need the new key at their next start.`,
		Example: `  lanyard rotate-key`,
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return loc.explain(loc.rotate(cmd.Context(), cmd.OutOrStdout()))
		},
	}
	loc.boundFlags(cmd)
	return cmd
}

func (loc *storeLocation) rotate(ctx context.Context, out io.Writer) error {
	next, inFile := keyring.NewMasterKey(), os.Getenv(masterKeyVariable) == ""
	if inFile && loc.hasSQLiteStore() {
		// Two runs at once could each replace the other's new key.
		lock := flock.New(loc.keyFile() + ".lock")
		if locked, err := lock.TryLock(); !locked {
			return cmp.Or(err, errors.New("another rotate-key is running; wait for it to end"))
		}
		defer func() { _ = lock.Unlock() }() // The process is about to end anyway.
	}
	cfg, err := loc.checkedConfig(ctx)
	if err != nil {
		return err
	}
	if text := os.Getenv(newMasterKeyVariable); text != "" {
		if next, err = keyring.ParseMasterKey(text); err != nil {
			return fmt.Errorf("%s: %w", newMasterKeyVariable, err)
		}
	} else if !inFile {
		return usageErrorf("%s is not set; make a key with `openssl rand -hex 32`, save it, and give it there", newMasterKeyVariable)
	}
	if inFile {
		// The new key is on disk before the store depends on it.
		_ = os.Remove(loc.nextKeyFile()) // The current key opens the store, so a leftover does not.
		if err := durable.CreateSecret(loc.nextKeyFile(), next.Hex()+"\n"); err != nil {
			return err
		}
	}
	if err := store.Rewrap(ctx, cfg, next); err != nil {
		return err
	}
	if !inFile {
		fmt.Fprintf(out, "Rotated. Set %s to the new key on every node, and keep the old one for earlier backups.\n", masterKeyVariable)
		return nil
	}
	if err := durable.Rename(loc.nextKeyFile(), loc.keyFile()); err != nil {
		return err
	}
	fmt.Fprintf(out, "Rotated. Keep a copy of the new %s, and your copy of the old key for earlier backups.\n", loc.keyFile())
	return nil
}
