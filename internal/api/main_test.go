package api_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// start runs a node with the environment live, and returns its owner.
func start(t *testing.T) client {
	t.Helper()
	n := nodetest.Start(t)
	return client{t, n.URL, n.OwnerKey}
}
