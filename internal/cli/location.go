package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/durable"
)

const masterKeyVariable = "LANYARD_MASTER_KEY"

// errNoMasterKey reports that there is neither the variable nor the file.
var errNoMasterKey = errors.New("the master key is missing")

// storeLocation is where a store and its master key are.
type storeLocation struct{ data, database string }

func (loc *storeLocation) flags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&loc.data, "data", "./lanyard-data", "the `DIR` of the SQLite store and the master key file")
	cmd.Flags().StringVar(&loc.database, "database", "", "a PostgreSQL `URL`, in place of SQLite")
}

// boundFlags is flags for a command whose other flags have no variables.
func (loc *storeLocation) boundFlags(cmd *cobra.Command) {
	loc.flags(cmd)
	bindEnv(cmd, "data", "database")
}

// configWithoutKey returns the store's configuration, for work that needs no master key.
func (loc *storeLocation) configWithoutKey() store.Config {
	return store.Config{Dir: loc.data, URL: loc.database}
}

func (loc *storeLocation) keyFile() string { return filepath.Join(loc.data, "master.key") }

// nextKeyFile holds the new key while rotate-key runs.
func (loc *storeLocation) nextKeyFile() string { return loc.keyFile() + ".new" }

func (loc *storeLocation) hasSQLiteStore() bool {
	_, err := os.Stat(filepath.Join(loc.data, store.FileName))
	return !errors.Is(err, os.ErrNotExist)
}

// config returns the store's configuration with its master key.
func (loc *storeLocation) config(ctx context.Context) (cfg store.Config, err error) {
	cfg = loc.configWithoutKey()
	if text := os.Getenv(masterKeyVariable); text != "" {
		if cfg.MasterKey, err = keyring.ParseMasterKey(text); err != nil {
			err = fmt.Errorf("%s: %w", masterKeyVariable, err)
		}
		return cfg, err
	}
	if loc.database != "" {
		return cfg, fmt.Errorf("%w: with --database, set %s to the same 64 hex digits on every node; `openssl rand -hex 32` makes a key for a new store", errNoMasterKey, masterKeyVariable)
	}
	// A rotation that was cut short may have left the store under its new key.
	if cfg.MasterKey, err = readMasterKey(loc.nextKeyFile()); err == nil && store.CheckKey(ctx, cfg) == nil {
		return cfg, durable.Rename(loc.nextKeyFile(), loc.keyFile())
	}
	if cfg.MasterKey, err = readMasterKey(loc.keyFile()); errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("%w: put the store's key back at %s, or set %s; if the store is elsewhere, name it with --data", errNoMasterKey, loc.keyFile(), masterKeyVariable)
	}
	return cfg, err
}

// checkedConfig is config for a store that exists, and that the key opens.
func (loc *storeLocation) checkedConfig(ctx context.Context) (store.Config, error) {
	cfg, err := loc.config(ctx)
	if err != nil {
		return cfg, err
	}
	return cfg, store.CheckKey(ctx, cfg)
}

// configOrNewKey is config, but makes a key file for a store that is yet to be.
func (loc *storeLocation) configOrNewKey(ctx context.Context) (store.Config, error) {
	cfg, err := loc.config(ctx)
	if !errors.Is(err, errNoMasterKey) || loc.database != "" || loc.hasSQLiteStore() {
		return cfg, err
	}
	cfg.MasterKey = keyring.NewMasterKey()
	if err := durable.CreateSecret(loc.keyFile(), cfg.MasterKey.Hex()+"\n"); err != nil {
		return cfg, fmt.Errorf("the master key cannot be saved; choose a folder that this user may write to with --data: %w", err)
	}
	return cfg, nil
}

func readMasterKey(path string) (keyring.MasterKey, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return keyring.MasterKey{}, err
	}
	key, err := keyring.ParseMasterKey(strings.TrimPrefix(string(text), "\ufeff"))
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return key, err
}

// explain adds to a refused master key where that key came from.
func (loc *storeLocation) explain(err error) error {
	if !errors.Is(err, keyring.ErrWrongMasterKey) {
		return err
	}
	source := loc.keyFile()
	if os.Getenv(masterKeyVariable) != "" {
		source = masterKeyVariable
	}
	return fmt.Errorf("%w; nothing was changed. Put the right key in %s", err, source)
}

func (loc *storeLocation) keyHint() string {
	if loc.database != "" {
		return "set " + masterKeyVariable
	}
	return "copy it to " + loc.keyFile() + ", or set " + masterKeyVariable
}
