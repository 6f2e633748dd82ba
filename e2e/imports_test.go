package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/lanyard-gateway/lanyard/"

// layers lists the internal packages from the outside in. A package may import
// those of its own layer and of later ones.
var layers = []string{
	"cli demo node configfile eventfile textfile",
	"api console",
	"admin",
	"intake recovery deliver detect insight erasure person upstream drift audit synth",
	"store",
	"format ocsf egress privacy rule expr",
	"settings metrics",
	"event",
	"keyring problem durable sleep",
}

func layerOf(pkg string) int {
	name, _, _ := strings.Cut(strings.TrimPrefix(pkg, module+"internal/"), "/")
	return slices.IndexFunc(layers, func(layer string) bool { return slices.Contains(strings.Fields(layer), name) })
}

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func TestImportsPointOneWay(t *testing.T) {
	t.Parallel()
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"internal/...") {
		paths := strings.Fields(line)
		if layerOf(paths[0]) < 0 {
			t.Errorf("%s is in no layer", paths[0])
		}
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module+"internal/") && layerOf(imported) < layerOf(paths[0]) {
				t.Errorf("%s imports %s, which is further out", paths[0], imported)
			}
		}
	}
}

func TestThePublicPackageNeedsOnlyTheStandardLibrary(t *testing.T) {
	t.Parallel()
	if got := goList(t, "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", module+"nametag"); !slices.Equal(got, []string{module + "nametag"}) {
		t.Errorf("it depends on %v", got)
	}
}

func TestTheBinaryHoldsNothingThatIsOnlyForTests(t *testing.T) {
	t.Parallel()
	onlyForTests := []string{"chromedp", "go.opentelemetry.io/collector", "pgregory.net/rapid", "testscript", "standard-webhooks", "goleak", "storetest", "nodetest", "e2e/rig"}
	for _, pkg := range goList(t, "-deps", module+"cmd/lanyard") {
		if slices.ContainsFunc(onlyForTests, func(name string) bool { return strings.Contains(pkg, name) }) {
			t.Errorf("it holds %s", pkg)
		}
	}
}
