// Package testenv runs a package's tests, sorts out the long ones, and finds the
// programs that they need.
package testenv

import (
	"flag"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

// minParallel is more than a small machine has cores, since these tests mostly
// wait: for a disk, a timer or another process.
const minParallel = 4

// Main is the body of a TestMain. It fails if the tests leave a goroutine behind.
// Each of cleanups runs before it looks.
func Main(m *testing.M, cleanups ...func()) {
	// The command line is parsed later, and so takes precedence.
	if err := flag.Set("test.parallel", strconv.Itoa(max(minParallel, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(suite{m, cleanups})
}

type suite struct {
	*testing.M
	cleanups []func()
}

func (s suite) Run() int {
	for _, cleanup := range s.cleanups {
		defer cleanup()
	}
	return s.M.Run()
}

// Long marks a test that drives another program, or works through much data. It
// is left out by -short, and scripts/test runs it without the race detector, so it
// must not be the only test of some concurrency.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long test")
	}
}

// Program marks a test as Long, and returns a program's path: for weed, that in
// LANYARD_TEST_WEED, or else the first that exists of preferred and weed. Without
// any it skips the test, and says to install source.
func Program(t testing.TB, source, name string, preferred ...string) string {
	t.Helper()
	Long(t)
	variable := "LANYARD_TEST_" + strings.ToUpper(name)
	if given := os.Getenv(variable); given != "" {
		path, err := exec.LookPath(given)
		if err != nil {
			t.Fatalf("%s: %v", variable, err)
		}
		return path
	}
	for _, candidate := range append(slices.Clone(preferred), name) {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Skipf("%s is not on the PATH; install %s, or name it in %s", name, source, variable)
	return ""
}
