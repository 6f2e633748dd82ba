//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
)

// Format 1 did not index a phone number that a person shared.
func TestAPersonOfFormat1IsExportedAndErasedByWhatTheyShared(t *testing.T) {
	t.Parallel()
	for _, kind := range fixtureKinds {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			place := kind.place(t)
			place.MasterKey = fixtureKey
			kind.load(t, place, must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/format1/"+kind.name+".gz"))))))))
			site := newSite(t, place)
			g := site.serve()
			const phone, target = "+12025550143", `{"phone":"+1 202 555 0143"}`

			exported := g.call(http.MethodPost, "/api/envs/live/exports", target)
			equal(t, "the export has the number", bytes.Contains(exported, []byte(phone)), true)
			receipt := g.call(http.MethodPost, "/api/envs/live/erasures", target)
			equal(t, "the receipt names the webhook", bytes.Contains(receipt, []byte(`"webhook_id":"siem"`)), true)
			equal(t, "the number is still stored", strings.Contains(strings.Join(g.archive(1), ""), phone), false)

			g.stop()
			later := site.serve().call(http.MethodGet, "/api/envs/live/erasures/"+member(receipt, "id"), "")
			equal(t, "the receipt after a restart", string(later), string(receipt))
			site.run("verify")
		})
	}
}
