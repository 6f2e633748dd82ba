package erasure

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// ciphertext returns the sealed bodies, replies and enrichment of a SQLite store
// in pieces, since SQLite spreads a long value over pages.
func (r *rig) ciphertext() (pieces [][]byte) {
	db, err := sql.Open("sqlite", "file:"+filepath.Join(r.place.Dir, store.FileName)+"?mode=ro&_pragma=busy_timeout(30000)")
	r.must(err)
	defer func() { r.must(db.Close()) }()
	rows, err := db.QueryContext(r.Context(), `SELECT payload FROM events
		UNION ALL SELECT content FROM attempts WHERE content IS NOT NULL UNION ALL SELECT kept FROM enrichments WHERE kept IS NOT NULL`)
	r.must(err)
	for rows.Next() {
		var sealed []byte
		r.must(rows.Scan(&sealed))
		pieces = slices.AppendSeq(pieces, slices.Chunk(sealed[:len(sealed)/32*32], 32))
	}
	r.must(rows.Err())
	return pieces
}

// onDisk counts the pieces that are in the database file or its write-ahead log.
func (r *rig) onDisk(pieces [][]byte) (found int) {
	path := filepath.Join(r.place.Dir, store.FileName)
	database, err := os.ReadFile(path)
	r.must(err)
	log, err := os.ReadFile(path + "-wal")
	r.must(err)
	for _, piece := range pieces {
		if bytes.Contains(database, piece) || bytes.Contains(log, piece) {
			found++
		}
	}
	return found
}

func TestOldCiphertextLeavesTheDisk(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*rig){
		"erasure":            func(r *rig) { r.erase(person.Target{Subject: "ines"}) },
		"retention.personal": func(r *rig) { r.sweepIn(31 * settings.Day) },
		"retention.events":   func(r *rig) { r.sweepIn(401 * settings.Day) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDestination(t)
			r := openRig(t, storetest.SQLite(t)).configure(settings.Environment{
				Source: d.source(), Webhooks: []settings.Webhook{d.webhook("siem", "/", settings.Full)},
			})
			r.startDeliver()
			// Some reach the database file, some stay in the log, and one needs several pages.
			r.publish(story("ines")...)
			r.settle(d, 3)
			r.must(r.store.Purge(t.Context()))
			r.startDeliver()
			r.publish(stage("ines", "revoked", `,"photo":"`+noise(40_000)+`"`), story("ines")[3])
			r.settle(d, 5)

			pieces := r.ciphertext()
			if found := r.onDisk(pieces); found < len(pieces)*9/10 || found < 500 {
				t.Fatalf("only %d of %d pieces can be found to begin with", found, len(pieces))
			}
			remove(r)
			if found := r.onDisk(pieces); found > 0 {
				t.Errorf("%d of %d pieces are still on disk", found, len(pieces))
			}
			r.verify()
		})
	}
}

// noise is text that does not compress.
func noise(size int) (text string) {
	for len(text) < size {
		text += rand.Text()
	}
	return text
}

const doomedVariable = "LANYARD_TEST_DOOMED_STORE"

// doomedPlace is a store.Config for another process.
type doomedPlace struct {
	Dir, URL  string
	MasterKey [32]byte
}

func TestAnErasureCutShortBySIGKILLFinishes(t *testing.T) {
	t.Parallel()
	if encoded := os.Getenv(doomedVariable); encoded != "" {
		dieInMidErasure(t, encoded)
	}
	const events = 10 * batchSize
	r := newRig(t, settings.Environment{})
	r.publish(append(slices.Repeat([]string{stage("ines", "shared", subject("ines"))}, events), story("omar")...)...)
	r.must(r.store.Close())

	encoded, err := json.Marshal(doomedPlace{r.place.Dir, r.place.URL, r.place.MasterKey})
	r.must(err)
	doomed := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	doomed.Env = append(os.Environ(), doomedVariable+"="+string(encoded))
	if output, _ := doomed.CombinedOutput(); doomed.ProcessState.Exited() {
		t.Fatalf("the process was not killed:\n%s", output)
	}

	r = openRig(t, r.place)
	if left := len(r.events("private-ines")); left == 0 || left == events {
		t.Fatalf("the kill left %d of %d events, so it missed the erasure", left, events)
	}
	r.run(r.Run)
	r.await(`"person_erased":{"subject":"ines","events":2000,`)
	r.holds(`"api_key":"key-1"`, 1)
	r.holds("private-ines", 0)
	r.holds("private-omar", 3)
	r.verify()
}

func dieInMidErasure(t *testing.T, encoded string) {
	var place doomedPlace
	if err := json.Unmarshal([]byte(encoded), &place); err != nil {
		t.Fatal(err)
	}
	r := openRig(t, store.Config{Dir: place.Dir, URL: place.URL, MasterKey: place.MasterKey})
	self, err := os.FindProcess(os.Getpid())
	r.must(err)
	go func() {
		// On the store's writer, the erasure cannot get ahead of the kill. By the
		// second batch, the first is committed.
		for t.Context().Err() == nil {
			_ = r.store.Update(t.Context(), func(tx *store.Tx) error {
				if tx.Head("live").Rewrites >= 2 {
					_ = self.Kill()
					select {}
				}
				return nil
			})
		}
	}()
	r.erase(person.Target{Subject: "ines"})
	t.Fatal("the erasure finished")
}
