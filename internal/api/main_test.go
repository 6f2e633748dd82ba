package api_test

import (
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// start runs a node with the environment live, and returns its owner.
func start(t *testing.T) client {
	t.Helper()
	n := nodetest.Start(t)
	return client{t, n.URL, n.OwnerKey, n.Store}
}
