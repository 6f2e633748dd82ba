//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// postgres is a server of a test's own, which it may therefore restart.
type postgres struct {
	t        *testing.T
	bin, dir string
	port     int
	// user is set if the test runs as root, which PostgreSQL refuses to.
	user *syscall.Credential
}

func startPostgres(t *testing.T) *postgres {
	t.Helper()
	debian := must(filepath.Glob("/usr/lib/postgresql/*/bin/initdb"))
	slices.Reverse(debian) // the newest first
	initdb := testenv.Program(t, "postgresql", "initdb", debian...)
	free := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	must(0, free.Close())
	//nolint:usetesting // Another user cannot enter the test's own folder.
	p := &postgres{t: t, bin: filepath.Dir(initdb), dir: must(os.MkdirTemp("/tmp", "lanyard-postgres-")), port: free.Addr().(*net.TCPAddr).Port}
	t.Cleanup(func() { must(0, os.RemoveAll(p.dir)) })
	if os.Geteuid() == 0 {
		nobody := must(user.Lookup("nobody"))
		uid, gid := must(strconv.Atoi(nobody.Uid)), must(strconv.Atoi(nobody.Gid))
		p.user = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		must(0, os.Chown(p.dir, uid, gid))
	}
	p.run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync")
	p.start()
	t.Cleanup(p.crash)
	return p
}

func (p *postgres) url() string {
	return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres", p.port)
}

func (p *postgres) start() {
	p.run("pg_ctl", "-w", "-l", "log", "-o", fmt.Sprintf("-p %d -c listen_addresses=127.0.0.1 -c unix_socket_directories=", p.port), "start")
}

// crash stops the server without a checkpoint.
func (p *postgres) crash() { p.run("pg_ctl", "-w", "-m", "immediate", "stop") }

func (p *postgres) run(program string, args ...string) {
	cmd := exec.CommandContext(context.WithoutCancel(p.t.Context()), filepath.Join(p.bin, program), args...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = p.dir, []string{"PGDATA=" + p.dir}, &syscall.SysProcAttr{Credential: p.user}
	if out, err := cmd.CombinedOutput(); err != nil {
		p.t.Fatalf("%s: %v\n%s", program, err, out)
	}
}
