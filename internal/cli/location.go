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

func (p *storeLocation) flags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.data, "data", "./lanyard-data", "the `DIR` of the SQLite store and the master key file")
	cmd.Flags().StringVar(&p.database, "database", "", "a PostgreSQL `URL`, in place of SQLite")
}

// boundFlags is flags for a command whose other flags have no variables.
func (p *storeLocation) boundFlags(cmd *cobra.Command) {
	p.flags(cmd)
	bindEnv(cmd, "data", "database")
}

// configWithoutKey returns the store's configuration, for work that needs no master key.
func (p *storeLocation) configWithoutKey() store.Config {
	return store.Config{Dir: p.data, URL: p.database}
}

func (p *storeLocation) keyFile() string { return filepath.Join(p.data, "master.key") }

// nextKeyFile holds the new key while rotate-key runs.
func (p *storeLocation) nextKeyFile() string { return p.keyFile() + ".new" }

func (p *storeLocation) hasSQLiteStore() bool {
	_, err := os.Stat(filepath.Join(p.data, store.FileName))
	return !errors.Is(err, os.ErrNotExist)
}

// config returns the store's configuration with its master key.
func (p *storeLocation) config(ctx context.Context) (cfg store.Config, err error) {
	cfg = p.configWithoutKey()
	if text := os.Getenv(masterKeyVariable); text != "" {
		if cfg.MasterKey, err = keyring.ParseMasterKey(text); err != nil {
			err = fmt.Errorf("%s: %w", masterKeyVariable, err)
		}
		return cfg, err
	}
	if p.database != "" {
		return cfg, fmt.Errorf("%w: with --database, set %s to the same 64 hex digits on every node; `openssl rand -hex 32` makes a key for a new store", errNoMasterKey, masterKeyVariable)
	}
	// A rotation that was cut short may have left the store under its new key.
	if cfg.MasterKey, err = readMasterKey(p.nextKeyFile()); err == nil && store.CheckKey(ctx, cfg) == nil {
		return cfg, durable.Rename(p.nextKeyFile(), p.keyFile())
	}
	if cfg.MasterKey, err = readMasterKey(p.keyFile()); errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("%w: put the store's key back at %s, or set %s; if the store is elsewhere, name it with --data", errNoMasterKey, p.keyFile(), masterKeyVariable)
	}
	return cfg, err
}

// configOrNewKey is config, but makes a key file for a store that is yet to be.
func (p *storeLocation) configOrNewKey(ctx context.Context) (store.Config, error) {
	cfg, err := p.config(ctx)
	if !errors.Is(err, errNoMasterKey) || p.database != "" || p.hasSQLiteStore() {
		return cfg, err
	}
	cfg.MasterKey = keyring.NewMasterKey()
	if err := durable.CreateSecret(p.keyFile(), cfg.MasterKey.Hex()+"\n"); err != nil {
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
func (p *storeLocation) explain(err error) error {
	if !errors.Is(err, keyring.ErrWrongMasterKey) {
		return err
	}
	source := p.keyFile()
	if os.Getenv(masterKeyVariable) != "" {
		source = masterKeyVariable
	}
	return fmt.Errorf("%w; nothing was changed. Put the right key in %s", err, source)
}
