package intake_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func (g *gateway) imports(lines ...string) (backfill.Counts, error) {
	return g.Import(g.t.Context(), request(strings.Join(lines, "\n")), func(*store.Tx, backfill.Counts) error { return nil })
}

func stageAt(id, status string, at time.Time) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":%q,"updated_at":%q}}`, id, status, at.Format(time.RFC3339))
}

func dated(body string, at time.Time) string {
	return fmt.Sprintf(`{"received_at":%q,"body":%s}`, at.Format(time.RFC3339), body)
}

func TestImportDatesEachEventAndStoresItOnce(t *testing.T) {
	t.Parallel()
	g, past := start(t), time.Now().Add(-48*time.Hour).Truncate(time.Second)
	const reject = `{"event_type":"reject","subject":"s1"}`
	g.mustHook(signed(stageAt("sent", "shared", past)))
	g.mustHook(signed(share))
	g.mustHook(signed(`{"events":[{"id":"a1"}]}`))
	history := []string{
		stageAt("sent", "pending", past), dated(reject, past), dated(reject, past.Add(time.Hour)), dated(question, past),
		stageAt("ahead", "pending", time.Now().Add(time.Hour)), `{"events":[{"id":"a1"},{"id":"a2"}]}`,
		stageAt("sent", "shared", past), share, strings.ReplaceAll(stageAt("sent", "pending", past), ",", " , "),
	}
	for _, want := range []backfill.Counts{{Stored: 6, Known: 4}, {Known: 10}} {
		if got, err := g.imports(history...); got != want || err != nil {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	// The last two have no time in the past, and count from their arrival.
	times := []time.Time{past, past, past.Add(time.Hour), past}
	for i, ev := range g.stored(9)[3:] {
		if ev.Via != event.ViaImport || !ev.Imported() || ev.EffectiveAt.After(ev.ReceivedAt) ||
			i < len(times) && !ev.EffectiveAt.Equal(times[i]) || i >= len(times) && ev.EffectiveAt.Before(past.Add(47*time.Hour)) {
			t.Errorf("%s came via %s at %s, and counts at %s", ev.Body, ev.Via, ev.ReceivedAt, ev.EffectiveAt)
		}
	}
	if len(g.asked.all) > 0 {
		t.Error("an imported question was decided")
	}

	_, err := g.imports(stageAt("new", "pending", past), `{"received_at":"yesterday","body":{}}`)
	wantRefusal(t, err, http.StatusBadRequest, "event 2 of 2")
	g.stored(9)
}

// An impostor can have his own request reduced, by deleting his account.
func TestAReducedCopyDoesNotHideAFraudFoundOnAppeal(t *testing.T) {
	t.Parallel()
	g := start(t)
	rejected := stageAt("r1", "rejected_unusable", time.Now().Add(-time.Hour))
	appealed := strings.Replace(rejected, `"status"`, `"details":{"appeal_reject_category":"fraud"},"status"`, 1)
	erase := func(ev event.Event) {
		ev.Reduced, ev.Repeat = event.Erased, keyring.Term{}
		if err := g.store.Update(t.Context(), func(tx *store.Tx) error { return tx.Rewrite(ev.Env, &ev) }); err != nil {
			t.Fatal(err)
		}
	}
	g.mustHook(signed(rejected))
	erase(*g.stored(1)[0])
	if got, err := g.imports(rejected, appealed); got != (backfill.Counts{Stored: 1, Known: 1}) || err != nil {
		t.Fatalf("got %+v, %v; want only the fraud stored", got, err)
	}
	erase(*g.stored(2)[1])
	if got, err := g.imports(appealed); got != (backfill.Counts{Known: 1}) || err != nil {
		t.Errorf("got %+v, %v; an erased fraud must not come back", got, err)
	}
}

// BenchmarkImport shows whether an event's cost grows with the size of the import.
func BenchmarkImport(b *testing.B) {
	for _, events := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(events), func(b *testing.B) {
			for b.Loop() {
				g, lines := start(b), make([]string, 1000)
				for done := 0; done < events; done += len(lines) {
					for i := range lines {
						lines[i] = stageAt(fmt.Sprint(done+i), "shared", time.Now().Add(-time.Duration(done+i)*time.Minute))
					}
					if counts, err := g.imports(lines...); err != nil || counts.Stored != len(lines) {
						b.Fatal(counts, err)
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*events), "ns/event")
		})
	}
}
