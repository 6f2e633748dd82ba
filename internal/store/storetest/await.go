package storetest

import (
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

// patience only turns a test that hangs into one that says why.
const patience = 2 * time.Minute

// Await waits for what background work brings about. It asks done again after each
// of the store's commits.
func Await(t testing.TB, st *store.Store, what string, done func() bool) {
	t.Helper()
	for timeout := time.After(patience); ; {
		committed := st.Committed()
		if done() {
			return
		}
		select {
		case <-committed:
		case <-timeout:
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
