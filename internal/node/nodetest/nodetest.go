// Package nodetest runs a whole node inside a test.
package nodetest

import (
	"crypto/rand"
	"log/slog"
	"net/netip"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// Node is a running node with the environment live.
type Node struct {
	*node.Node
	OwnerKey string
	// Config starts the same node again.
	Config node.Config
}

// OnSQLite is the option for a test that does not depend on the store.
func OnSQLite(t testing.TB) func(*node.Config) {
	return func(cfg *node.Config) { cfg.Store = storetest.SQLite(t) }
}

// Start runs a node on loopback, which it may also send to, until the test ends.
// Each option may change its configuration first. Unless one names a store, the
// node gets a new one.
func Start(t testing.TB, options ...func(*node.Config)) *Node {
	t.Helper()
	cfg := node.Config{
		Listen:        "127.0.0.1:0",
		AllowNetworks: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")},
		OwnerKey:      rand.Text(),
		Log:           slog.New(slog.NewTextHandler(t.Output(), nil)),
		Version:       "test",
	}
	for _, option := range options {
		option(&cfg)
	}
	if cfg.Store.Dir == "" && cfg.Store.URL == "" {
		place := storetest.Config(t)
		cfg.Store.Dir, cfg.Store.URL, cfg.Store.MasterKey = place.Dir, place.URL, place.MasterKey
	}
	storetest.CopyTables(t, cfg.Store)
	n, err := node.Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := n.Stop(); err != nil {
			t.Error(err)
		}
	})
	return &Node{n, cfg.OwnerKey, cfg}
}
