//go:build unix

package e2e

import (
	"database/sql"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// stock gives a gateway settings, events and finished deliveries, none of them of
// share events.
func (g gateway) stock() {
	g.connect(hookTo("siem", "lanyard://receiver", `"request","reject"`, `,"authorization_header":"Bearer made-up"`))
	g.call(http.MethodPut, "/api/envs/live/policy", string(example("policies/recent-fraud.json")))
	g.call(http.MethodPatch, "/api/envs/live", `{"external_lists":[{"name":"leavers"}]}`)
	g.call(http.MethodPut, "/api/envs/live/lists/leavers", `{"entries":[{"value":"tomas.berg@example.com"},{"value":"192.0.2.0/24","for":"36500d"}]}`)
	g.post(example("events/request.json"))
	g.post(example("events/reject.json"))
	eventually(g.t, "both deliveries", func() bool { return len(g.list("deliveries", "state=delivered")) == 2 })
}

// holdings is what a copy of a stocked store must have in common with it.
func (g gateway) holdings() []string {
	return append(g.holdingsOfFormat1(), string(g.call(http.MethodGet, "/api/envs/live/lists/leavers", "")))
}

func (g gateway) holdingsOfFormat1() []string {
	held := []string{
		string(g.call(http.MethodGet, "/api/envs/live/policy", "")),
		string(g.call(http.MethodGet, "/api/envs/live/webhook-secret", "")),
		string(g.call(http.MethodPost, "/api/envs/live/tokens", `{"value":"ines.carvalho@example.com"}`)),
	}
	for _, item := range slices.Concat(g.list("events", "type=request&privacy=full"), g.list("events", "type=reject"), g.list("deliveries", "")) {
		held = append(held, string(item))
	}
	return held
}

func sameHoldings(t *testing.T, want []string, g gateway) {
	t.Helper()
	if diff := cmp.Diff(want, g.holdings()); diff != "" {
		t.Errorf("the store differs (-want +got):\n%s", diff)
	}
}

func TestBackupUnderLoadRestoresAndVerifies(t *testing.T) {
	t.Parallel()
	from, to := storetest.Config(t), storetest.Config(t)
	to.MasterKey = from.MasterKey
	original, restored, file := newSite(t, from), newSite(t, to), filepath.Join(t.TempDir(), "backup")
	g := original.serve()
	g.stock()
	load := startTraffic(t, (*synth.Load).Share, g)
	load.goOn(300)
	before := load.acknowledged()
	original.run("backup", file)
	original.run("verify")
	load.stop()

	restored.run("restore", file)
	restored.run("verify")
	copied := restored.serve()
	sameHoldings(t, g.holdings(), copied)
	shares := copied.logged("share")
	if !slices.Equal(shares, g.logged("share")[:len(shares)]) || slices.ContainsFunc(before, func(id rig.RequestID) bool { return !slices.Contains(shares, id) }) {
		t.Errorf("the %d restored events are not the start of the log, with all %d acknowledged before", len(shares), len(before))
	}
}

func TestMigrateToPostgreSQL(t *testing.T) {
	t.Parallel()
	from, to := storetest.SQLite(t), storetest.Postgres(t)
	to.MasterKey = from.MasterKey
	original, migrated := newSite(t, from), newSite(t, to)
	g := original.serve()
	g.stock()
	want := g.holdings()
	original.refuses("another Lanyard process", "migrate", "--to", to.URL)
	g.stop()

	original.run("migrate", "--to", to.URL)
	original.run("migrate", "--to", to.URL)
	migrated.run("verify")
	sameHoldings(t, want, migrated.serve())
}

// withKeyFile is a site as a first start without variables makes it.
func withKeyFile(t *testing.T) (s site, dir string) {
	place := storetest.SQLite(t)
	return newSite(t, place).with("LANYARD_MASTER_KEY="), place.Dir
}

func TestRotateKey(t *testing.T) {
	t.Parallel()
	site, dir := withKeyFile(t)
	keyFile := filepath.Join(dir, "master.key")
	g := site.serve()
	g.stock()
	want, old := g.holdings(), must(os.ReadFile(keyFile))
	site.refuses("stop it first", "rotate-key")
	g.stop()

	site.run("rotate-key")
	site.with("LANYARD_MASTER_KEY="+string(old)).refuses("master key is not the one", "serve")
	// This is what a rotation leaves that is cut short just before its last step.
	must(0, os.Rename(keyFile, keyFile+".new"))
	must(0, os.WriteFile(keyFile, old, 0o600))
	sameHoldings(t, want, site.serve())
}

func TestRefusalsLeaveTheStoreAsItIs(t *testing.T) {
	t.Parallel()
	site, dir := withKeyFile(t)
	g := site.serve()
	g.stock()
	site.refuses("another Lanyard process is writing", "serve")
	want := g.holdings()
	g.stop()
	path, keyFile := filepath.Join(dir, store.FileName), filepath.Join(dir, "master.key")
	before := string(must(os.ReadFile(path)))

	site.with("LANYARD_MASTER_KEY="+keyring.NewMasterKey().Hex()).refuses("Put the right key in LANYARD_MASTER_KEY", "serve")
	site.with("LANYARD_MASTER_KEY=secret").refuses("64 hex digits", "verify")
	site.with("LANYARD_DATABASE=postgres://127.0.0.1/lanyard").refuses("set LANYARD_MASTER_KEY", "serve")
	must(0, os.Rename(keyFile, keyFile+".away"))
	site.refuses("put the store's key back", "serve")
	must(0, os.Rename(keyFile+".away", keyFile))

	equal(t, "the database is unchanged", string(must(os.ReadFile(path))) == before, true)
	sameHoldings(t, want, site.serve())
}

func TestVerifyNamesAnAlteredEvent(t *testing.T) {
	t.Parallel()
	site, dir := withKeyFile(t)
	g := site.serve()
	g.stock()
	id := member(g.list("events", "type=reject")[0], "id")
	g.stop()
	db := must(sql.Open("sqlite", filepath.Join(dir, store.FileName)))
	must(db.ExecContext(t.Context(), "UPDATE events SET type = 'share' WHERE id = ?", id))
	must(0, db.Close())

	site.refuses(id+`" at position`, "verify")
}

func TestAFirstStartHandsOverItsKeyInAFile(t *testing.T) {
	t.Parallel()
	site, dir := withKeyFile(t)
	site = site.with("LANYARD_OWNER_KEY=")
	config := filepath.Join(t.TempDir(), "lanyard.yaml")
	must(0, os.WriteFile(config, []byte("environments:\n  - id: live\n    webhooks:\n      - {id: a, url: 'lanyard://receiver', events: [share, recover]}\n"), 0o600))
	site.refuses("lanyard.yaml:4", "serve", "--config", config) // It must not use up the first start.

	g := site.serve()
	file := filepath.Join(dir, "first-start.txt")
	key := regexp.MustCompile(`Owner key: (\S+)`).FindStringSubmatch(string(must(os.ReadFile(file))))[1]
	equal(t, "the file's mode", must(os.Stat(file)).Mode(), 0o600)
	if log := g.Output(); strings.Contains(log, key) || !strings.Contains(log, file) {
		t.Errorf("the output should name the file and not the key:\n%s", log)
	}
	works := func(g gateway, key string) bool {
		return must(rig.Do(t.Context(), http.MethodGet, g.URL+"/api/envs/live", http.Header{"Authorization": {"Bearer " + key}}, nil)).Status == http.StatusOK
	}
	equal(t, "the key works", works(g, key), true)

	g.stop()
	another := strings.TrimSpace(site.run("new-key"))
	equal(t, "a key from new-key works", works(site.serve(), another), true)
}
