package store_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestAnUpgradeStopsRunningFormat1Nodes(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	old := must(cfg.Connect(t.Context(), store.Create))
	defer func() { must(0, old.Close()) }()
	must(0, old.Migrate(t.Context(), 1))
	must(0, old.Run(t.Context(), sqldb.Exec("INSERT INTO store VALUES (1, ?, 0, 0, 0)", cfg.MasterKey.Wrap(keyring.Ephemeral()))))
	// Such a node starts every commit with the first, and every poll with the second.
	queries := []string{"SELECT commits FROM (SELECT commits FROM store FOR UPDATE) AS locked", "SELECT commits FROM store"}
	for _, query := range queries {
		must(0, old.Run(t.Context(), sqldb.Exec(query)))
	}

	fill(t, open(t, cfg), 1)
	for _, query := range queries {
		if err := old.Run(t.Context(), sqldb.Exec(query)); err == nil || !strings.Contains(err.Error(), "start it with the new version") {
			t.Errorf("%s gives %v", query, err)
		}
	}
}
