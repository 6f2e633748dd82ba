//go:build unix

// Package e2e tests the built binary from outside, as real processes.
package e2e

import (
	"context"
	"net/http"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// patience bounds every wait.
const patience = 2 * time.Minute

// build compiles lanyard when the first test needs it.
var build func() (string, error)

func TestMain(m *testing.M) {
	dir := must(os.MkdirTemp("", "lanyard-e2e-"))
	build = sync.OnceValues(func() (string, error) { return rig.Build(context.Background(), dir) })
	testenv.Main(m, http.DefaultClient.CloseIdleConnections, func() { must(0, os.RemoveAll(dir)) })
}

// binary returns the path of the lanyard that the tests run.
func binary(t testing.TB) string {
	t.Helper()
	testenv.Long(t)
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// must fails the tests with a stack trace.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// eventually waits for another process, which has no way to signal.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

func example(name string) []byte {
	return must(os.ReadFile("../examples/" + name))
}
