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

// place is where a store and its master key are.
type place struct{ data, database string }

func (p *place) flags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.data, "data", "./lanyard-data", "the `DIR` of the SQLite store and the master key file")
	cmd.Flags().StringVar(&p.database, "database", "", "a PostgreSQL `URL`, in place of SQLite")
}

// boundFlags is flags for a command whose other flags have no variables.
func (p *place) boundFlags(cmd *cobra.Command) {
	p.flags(cmd)
	bindEnv(cmd, "data", "database")
}

// locked returns the store's place, for work that needs no master key.
func (p *place) locked() store.Config { return store.Config{Dir: p.data, URL: p.database} }

func (p *place) keyFile() string { return filepath.Join(p.data, "master.key") }

// nextKeyFile holds the new key while rotate-key runs.
func (p *place) nextKeyFile() string { return p.keyFile() + ".new" }

func (p *place) hasSQLiteStore() bool {
	_, err := os.Stat(filepath.Join(p.data, store.FileName))
	return !errors.Is(err, os.ErrNotExist)
}

// unlocked returns the store's place with its master key.
func (p *place) unlocked(ctx context.Context) (cfg store.Config, err error) {
	cfg = p.locked()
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

// unlockedOrNew is unlocked, but makes a key file for a store that is yet to be.
func (p *place) unlockedOrNew(ctx context.Context) (store.Config, error) {
	cfg, err := p.unlocked(ctx)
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
func (p *place) explain(err error) error {
	if !errors.Is(err, keyring.ErrWrongMasterKey) {
		return err
	}
	source := p.keyFile()
	if os.Getenv(masterKeyVariable) != "" {
		source = masterKeyVariable
	}
	return fmt.Errorf("%w; nothing was changed. Put the right key in %s", err, source)
}
