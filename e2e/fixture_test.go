//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/jackc/pgx/v5"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// Each folder under testdata holds stores that a release wrote, and what that
// release read from them. None is ever changed. For a new format, add one:
//
//	go test ./e2e -run TestEarlierStoresOpen -write-fixtures
var writeFixtures = flag.Bool("write-fixtures", false, "add the stores of the current format to testdata")

var fixtureKey = must(keyring.ParseMasterKey(strings.Repeat("f1", 32)))

// fixtureKind saves and loads one kind of store.
type fixtureKind struct {
	name  string
	place func(testing.TB) store.Config
	save  func(*testing.T, store.Config) []byte
	load  func(*testing.T, store.Config, []byte)
}

var fixtureKinds = []fixtureKind{
	{"sqlite", storetest.SQLite, saveSQLite, loadSQLite},
	{"postgres", storetest.Postgres, savePostgres, loadPostgres},
}

func TestEarlierStoresOpen(t *testing.T) {
	t.Parallel()
	for version := 1; version <= store.FormatVersion; version++ {
		for _, kind := range fixtureKinds {
			base := fmt.Sprintf("testdata/format%d/%s", version, kind.name)
			t.Run(base, func(t *testing.T) {
				t.Parallel()
				if _, err := os.Stat(base + ".gz"); err != nil && *writeFixtures && version == store.FormatVersion {
					kind.write(t, base)
				}
				place := kind.place(t)
				place.MasterKey = fixtureKey
				kind.load(t, place, must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(base+".gz"))))))))
				checkFixture(t, newSite(t, place), version, strings.Split(string(must(os.ReadFile(base+".jsonl"))), "\n"))
			})
		}
	}
}

const fraudVictim = `{"event_type":"recover","external_id":"ines.carvalho@example.com"}`

func checkFixture(t *testing.T, site site, version int, want []string) {
	// An operator does this with the new binary, before the upgrade.
	backup, restored := filepath.Join(t.TempDir(), "backup"), site.with("LANYARD_DATABASE=", "LANYARD_DATA="+t.TempDir())
	site.run("backup", backup)
	restored.run("restore", backup)
	equal(t, "the verdicts on a restored backup", restored.run("verify", "--json"), site.run("verify", "--json"))

	g := site.serve()
	got := g.archive(version)
	if len(got) != len(want) {
		t.Fatalf("read %d things, want %d", len(got), len(want))
	}
	for i := range want {
		var now, then any
		must(0, json.Unmarshal([]byte(got[i]), &now))
		must(0, json.Unmarshal([]byte(want[i]), &then))
		if !covers(now, then) {
			t.Errorf("got  %s\nwant %s", got[i], want[i])
		}
	}
	equal(t, "the fraud still counts", g.post([]byte(fraudVictim)), `{"deny_user_message":"fraud"}`)
	g.post(example("events/reject.json"))
	eventually(t, "a new delivery", func() bool { return len(g.list("deliveries", "webhook=siem&state=delivered")) == 5 })
	site.run("verify")
}

// covers allows a later version to add members to an object.
func covers(now, then any) bool {
	switch then := then.(type) {
	case map[string]any:
		members, _ := now.(map[string]any)
		for name, value := range then {
			if !covers(members[name], value) {
				return false
			}
		}
		return true
	case []any:
		items, _ := now.([]any)
		return slices.EqualFunc(items, then, covers)
	default:
		return reflect.DeepEqual(now, then)
	}
}

// archive is holdings with the alerts and the decisions, one line each.
func (g gateway) archive(version int) []string {
	held := g.holdingsOfFormat1()
	if version >= 2 {
		held = append(held, g.holdingsOfFormat2()...)
	}
	for _, ev := range slices.Concat(g.list("events", "type=alert"), g.list("events", "type=decision")) {
		held = append(held, string(ev))
	}
	for i := range held {
		held[i] = strings.Join(strings.Split(held[i], "\n"), "")
	}
	return held
}

func (k fixtureKind) write(t *testing.T, base string) {
	place := k.place(t)
	place.MasterKey = fixtureKey
	g := newSite(t, place).serve()
	g.call(http.MethodPatch, "/api/envs/live", `{"retention":{"personal":"36500d","events":"36500d"}}`)
	g.stock()
	g.call(http.MethodPut, "/api/envs/live/policy", `{"rules":[{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('876000h')) > 0","message":{"en":"fraud"},"approvals":1}]}`)
	g.post([]byte(`{"event_type":"request","request":{"id":"r1","status":"rejected_fraud","details":{"account":{"email":"ines.carvalho@example.com"}}}}`))
	g.post([]byte(`{"event_type":"request","request":{"id":"r2","subject":"s2","subject_text":"Mara Quill"}}`))
	g.post([]byte(fraudVictim))
	eventually(t, "the deliveries and the alert", func() bool {
		return len(g.list("deliveries", "state=delivered")) == 4 && len(g.list("events", "type=alert&request=r1")) == 1
	})
	g.call(http.MethodPost, "/api/envs/live/erasures", `{"subject":"s2"}`)
	g.stockFormat2()
	held := g.archive(store.FormatVersion)
	g.stop()

	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write(k.save(t, place)))
	must(0, w.Close())
	must(0, os.MkdirAll(filepath.Dir(base), 0o755))
	must(0, os.WriteFile(base+".gz", packed.Bytes(), 0o644))
	must(0, os.WriteFile(base+".jsonl", []byte(strings.Join(held, "\n")), 0o644))
}

// stockFormat2 adds one of each record that operators make.
func (g gateway) stockFormat2() {
	const env, owner = "/api/envs/live", `{"event_type":"recover","subject":"s3","external_id":"ines.carvalho@example.com"}`
	denial := member(g.call(http.MethodPost, env+"/recover", owner), "id")
	g.call(http.MethodPost, env+"/decisions/"+denial+"/approvals", `{"reason":"Called back"}`)
	equal(g.t, "the approved attempt", member(g.call(http.MethodPost, env+"/recover", owner), "decided_by"), "approval")
	alert := member(g.list("events", "type=alert&request=r1")[0], "id")
	g.call(http.MethodPatch, env+"/alerts/"+alert, `{"status":"resolved","note":"An impostor"}`)
	g.call(http.MethodPost, env+"/blocks", `{"email":"tomas.berg@example.com","reason":"Left in anger"}`)
	g.call(http.MethodPost, env+"/holds", `{"request":"r1","reason":"Under investigation"}`)
	g.call(http.MethodPost, env+"/imports", `{"event_type":"request","request":{"id":"r0","status":"expired","updated_at":"2025-03-04T05:06:07Z"}}`)
}

// holdingsOfFormat2 reads those records back, without what depends on the time.
func (g gateway) holdingsOfFormat2() (held []string) {
	receipt := regexp.MustCompile(`"receipt":"([^"]+)"`).FindSubmatch(g.call(http.MethodGet, "/api/audit?kind=person_erased", ""))[1]
	for _, path := range []string{
		"lists/leavers", "blocks", "holds", "alerts?status=resolved", "erasures/" + string(receipt), "events?by=time&end=2025-03-05T00:00:00Z",
	} {
		held = append(held, string(g.call(http.MethodGet, "/api/envs/live/"+path, "")))
	}
	approved := member(g.list("events", "type=decision")[1], "id")
	return append(held, string(object(g.call(http.MethodGet, "/api/envs/live/decisions/"+approved, ""), "approvals")))
}

func saveSQLite(_ *testing.T, place store.Config) []byte {
	return must(os.ReadFile(filepath.Join(place.Dir, store.FileName)))
}

func loadSQLite(_ *testing.T, place store.Config, saved []byte) {
	must(0, os.WriteFile(filepath.Join(place.Dir, store.FileName), saved, 0o600))
}

// dumpNoise is what ties a dump to its schema, its server or psql.
var dumpNoise = regexp.MustCompile(`(?m)^(--|SET |\\|CREATE SCHEMA|SELECT pg_catalog\.set_config).*\n`)

func savePostgres(t *testing.T, place store.Config) []byte {
	schema := must(url.Parse(place.URL)).Query().Get("search_path")
	dump := must(exec.CommandContext(t.Context(), "pg_dump", "--inserts", "--no-owner", "--schema", schema, os.Getenv(storetest.DatabaseVariable)).Output())
	return bytes.ReplaceAll(dumpNoise.ReplaceAll(dump, nil), []byte(schema+"."), nil)
}

func loadPostgres(t *testing.T, place store.Config, saved []byte) {
	conn := must(pgx.Connect(t.Context(), place.URL))
	must(conn.Exec(t.Context(), string(saved)))
	must(0, conn.Close(t.Context()))
}
