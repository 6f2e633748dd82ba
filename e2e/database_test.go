//go:build unix

package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func (g gateway) healthz() int {
	return must(rig.Do(g.t.Context(), http.MethodGet, g.URL+"/healthz", http.Header{}, nil)).Status
}

func TestAStandbyIsUnhealthyUntilItIsPromoted(t *testing.T) {
	t.Parallel()
	database := startPostgres(t)
	g := newSite(t, store.Config{URL: database.url(), MasterKey: keyring.NewMasterKey()}).serve()
	g.connect()

	database.run("pg_ctl", "-w", "-m", "fast", "stop")
	must(0, os.WriteFile(filepath.Join(database.dir, "standby.signal"), nil, 0o644))
	database.start()
	eventually(t, "the node to read again, and say that it cannot write", func() bool {
		_, err := g.Call(t.Context(), http.MethodGet, "/api/envs/live", "")
		return err == nil && g.healthz() == http.StatusServiceUnavailable
	})
	equal(t, "an event's status", must(rig.Sign(example("events/share.json")).Post(t.Context(), g.URL)).Status, http.StatusServiceUnavailable)
	equal(t, "the health", g.healthz(), http.StatusServiceUnavailable)

	database.run("pg_ctl", "-w", "promote")
	eventually(t, "the node to be healthy", func() bool { return g.healthz() == http.StatusOK })
	g.post(example("events/share.json"))
}

func TestPgBouncerWorksOnlyInSessionMode(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "pgbouncer", "pgbouncer")
	database := startPostgres(t)
	free := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	must(0, free.Close())
	config := filepath.Join(database.dir, "pgbouncer.ini")
	must(0, os.WriteFile(config, fmt.Appendf(nil, `[databases]
transaction = host=127.0.0.1 port=%[1]d dbname=postgres user=postgres pool_mode=transaction
session = host=127.0.0.1 port=%[1]d dbname=postgres user=postgres pool_mode=session
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %[2]d
unix_socket_dir =
auth_type = any
`, database.port, free.Addr().(*net.TCPAddr).Port), 0o644))
	pooler := exec.CommandContext(t.Context(), program, config)
	pooler.SysProcAttr = &syscall.SysProcAttr{Credential: database.user}
	must(0, pooler.Start())
	t.Cleanup(func() { _ = pooler.Wait() }) // The test's end has killed it.
	eventually(t, "PgBouncer to listen", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", free.Addr().String())
		return err == nil && conn.Close() == nil
	})
	through := func(mode string) site {
		return newSite(t, store.Config{URL: fmt.Sprintf("postgres://postgres@%s/%s", free.Addr(), mode), MasterKey: keyring.NewMasterKey()})
	}

	through("transaction").refuses("use pool_mode = session", "serve")
	g := through("session").serve()
	g.connect()
	g.post(example("events/share.json"))
	equal(t, "a recovery", g.post(example("events/recover.json")), "{}")
}
