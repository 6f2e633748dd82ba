package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestAnExpressionCannotTakeTheServersMemory(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.SQLite(t)).serve()
	a := `"` + strings.Repeat("a", 300) + `"`
	x := a + `.replace("a", ` + a + `)` // 90,000 characters
	g.capMemory(400 << 20)
	for _, denyIf := range []string{
		x + `.replace("a", ` + x + `) == ""`,
		x + `.split("").join(` + x + `) == ""`,
		`"%s".format([[` + x + `]` + strings.Repeat(`.map(s, [s, s])`, 30) + `]) == ""`,
	} {
		trial := fmt.Sprintf(`{"policy":{"rules":[{"name":"large","deny_if":%q}]},"event":%s}`, denyIf, example("events/recover.json"))
		if reply := g.call(http.MethodPost, "/api/envs/live/policy/test", trial); !strings.Contains(string(reply), "ran too long") {
			t.Errorf("got %s", reply)
		}
	}
}
