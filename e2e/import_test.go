//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// pastRequest is a request of an account. Its id has the length that a Sink looks for.
func pastRequest(n int, status, account string, age time.Duration) nametagtest.Request {
	return nametagtest.Request{
		ID: fmt.Sprintf("%036d", n), Status: status, UpdatedAt: time.Now().Add(-age).UTC(),
		Details: fmt.Appendf(nil, `{"account":{"id":%q,"email":"%[1]s@example.com"},"device":{"remote_address":"198.51.100.%d"}}`, account, n),
	}
}

func TestImportedHistoryCountsAtItsOwnTime(t *testing.T) {
	t.Parallel()
	l, sink := newLinked(t), newSink(t)
	l.connect(hookTo("siem", sink.URL, `"request","share","reject","alert"`, `,"ordered":true`))
	old, recent := pastRequest(200, "rejected_fraud", "olga", 80*settings.Day), pastRequest(201, "rejected_fraud", "rui", time.Hour)
	lines := []string{
		old.Event(), recent.Event(), pastRequest(202, "person_deleted", "rui", time.Minute).Event(), pastRequest(203, "shared", "ada", 500*settings.Day).Event(),
		// A share has no time of its own, but a SIEM's export says when it came.
		fmt.Sprintf(`{"time":%d,"event":{"event_type":"share","subject":"s1","request":"r1"}}`, time.Now().Add(-50*time.Hour).Unix()),
	}
	for day := range 90 {
		lines = append(lines, pastRequest(day, "shared", fmt.Sprint("p", day), time.Duration(day)*settings.Day+12*time.Hour).Event())
	}
	file := filepath.Join(t.TempDir(), "history.jsonl")
	must(0, os.WriteFile(file, []byte(strings.Join(lines, "\n")), 0o600))

	l.says(l.cli.run("import", file), "Imported 94 events to live; 0 stored before; 1 older than retention.events.")
	equal(t, "an hour after a fraud", l.decidedBy("rui"), "policy:recent_fraud")
	equal(t, "80 days after a fraud", l.decidedBy("olga"), "policy")
	eventually(t, "retention", func() bool {
		return !strings.Contains(fmt.Sprint(l.list("events", "privacy=full&request="+old.ID)), "olga@example.com")
	})
	l.says(l.cli.run("import", file), "Imported 0 events to live; 94 stored before")
	equal(t, "imported events", len(l.list("events", "via=import")), 94)
	equal(t, "events of the last 3 days", strings.Count(l.cli.run("events", "--via", "import", "--by", "time", "--start", "3d", "--bodies"), "\n"), 6)
	equal(t, "events of a day and a half", strings.Count(l.cli.run("events", "--by", "time", "--start", "72h", "--end", "37h", "--bodies"), "\n"), 2)
	equal(t, "events from a network", len(l.list("events", "type=request&ip=198.51.100.0/29")), 8)
	l.says(l.cli.run("events", "--ip", "198.51.100.*"), "neither an IP address nor a network")

	// The webhook is ordered, so all that it was going to get comes before this.
	eventually(t, "the alert", func() bool { return len(l.list("events", "type=alert&request="+recent.ID)) == 1 })
	live := synth.NewLoad(1).Request(nil)
	l.post(live)
	arrive(t, rig.RequestIDs(live), sink)
	var sent []string
	for _, delivery := range l.list("deliveries", "") {
		if body := member(delivery, "body"); !strings.Contains(body, "sensitive_admin_change") { // for adding the webhook
			sent = append(sent, body)
		}
	}
	if len(sent) != 1 {
		t.Errorf("want only the live event, got %.400s", sent)
	}
	l.says(fmt.Sprint(l.list("events", "privacy=full&request="+recent.ID)), "rui@example.com", `"effective_at"`)

	l.call(http.MethodPost, "/api/envs/live/webhooks/siem/replay", "")
	arrive(t, rig.RequestIDs([]byte(recent.Event())), sink)
	l.says(string(l.call(http.MethodGet, "/api/audit?kind=events_imported", "")), `"stored":94`)
	l.cli.run("verify")
}

func TestHistoryIsImportedFromNametag(t *testing.T) {
	t.Parallel()
	l := newLinked(t)
	l.cli.refuses("source.api_key", "import", "--from-nametag", "--start", "90d")
	l.source(`"nametag_env":""`)
	l.nametag.With(func(st *nametagtest.State) {
		st.PageSize, st.Requests = 7, append(st.Requests, pastRequest(200, "rejected_fraud", "rui", time.Hour))
		for day := range 100 {
			st.Requests = append(st.Requests, pastRequest(day, "shared", "p", time.Duration(day)*settings.Day+12*time.Hour))
		}
		// The key expires in the middle.
		st.Intercept = func(st *nametagtest.State, w http.ResponseWriter, _ *http.Request) bool {
			if len(st.Calls) == 6 {
				w.WriteHeader(http.StatusUnauthorized)
			}
			return len(st.Calls) == 6
		}
	})
	l.cli.refuses("Run the command again", "import", "--from-nametag", "--start", "90d")
	l.says(l.cli.run("import", "--from-nametag", "--start", "90d", "--json"), `"stored":72,"known":19`)
	equal(t, "imported events", len(l.list("events", "via=import")), 91)
	equal(t, "an hour after a fraud", l.decidedBy("rui"), "policy:recent_fraud")
}
