package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/lanyard-gateway/lanyard/"

// order lists the internal packages from the outside in. A package may import
// only those that come after it, so neighbours in one layer have an order too.
var order = strings.Fields(`
	node/nodetest
	intake/upstream/nametagtest
	store/storetest
	settings/settingstest
	testenv

	cli
	cli/demo
	cli/policytest
	cli/configfile
	cli/eventfile
	cli/listfile
	cli/textfile
	node/sandbox
	node

	api
	console

	admin
	admin/lint

	privacy/export
	privacy/erasure
	privacy/hold
	privacy/drift
	intake
	recovery
	deliver
	deliver/history
	intake/upstream
	intake/backfill
	detect/insight
	detect
	person
	admin/audit
	admin/note
	intake/draft
	event/synth

	store/backup
	store
	store/sqlite
	store/postgres
	store/sqldb
	store/clock
	store/termindex
	store/durable

	deliver/send
	settings/schema
	deliver/format
	deliver/format/ocsf
	egress
	privacy
	detect/rule
	expr

	lists
	warning
	settings
	metrics
	event
	jsondoc
	keyring
	problem
	sleep
	truncate
`)

func rank(pkg string) int { return slices.Index(order, strings.TrimPrefix(pkg, module+"internal/")) }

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
		if rank(paths[0]) < 0 {
			t.Errorf("%s is missing from the order", paths[0])
		}
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module+"internal/") && rank(imported) < rank(paths[0]) {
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
	onlyForTests := []string{"chromedp", "go.opentelemetry.io/collector", "pgregory.net/rapid", "testscript", "standard-webhooks", "goleak", "testenv", "storetest", "settingstest", "jsonschema", "nodetest", "nametagtest", "zitadel", "e2e/rig"}
	for _, pkg := range goList(t, "-deps", module+"cmd/lanyard") {
		if slices.ContainsFunc(onlyForTests, func(name string) bool { return strings.Contains(pkg, name) }) {
			t.Errorf("it holds %s", pkg)
		}
	}
}
