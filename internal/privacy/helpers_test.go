package privacy

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var keys = keyring.FromSecret([]byte("for tests"))

// fixtures have every documented path. Each text in them is a marker that says,
// independently of the table, what must become of it: PLAIN-1, SECRET-2 and so on.
var fixtures = []string{"request", "audit", "share", "enriched", "recover", "decision", "alert", "typed_request", "typed_audit"}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	body, err := os.ReadFile(filepath.Join("testdata", name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func under(profile settings.Profile, body string) string {
	out, _ := ForProfile(keys, "live", profile).Apply([]byte(body))
	return string(out)
}

func token(value string) string { return Token(keys, "live", value) }
