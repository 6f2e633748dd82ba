//go:build unix

package e2e

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const (
	serverAddress   = "127.0.0.1:8470"
	receiverAddress = "127.0.0.1:8471"
	// standIn passes for any secret, a Shared Secret too.
	standIn = "whsec_c3RhbmQtaW4gZm9yIGEgc2VjcmV0IGluIHRoZSBkb2Nz"
)

// prologue makes the shell stop at the first failure, also in a pipeline.
const prologue = `set -Eeuo pipefail
trap 'echo "exit status $? from: $BASH_COMMAND"' ERR
await() { for _ in $(seq 1200); do "$@" && return; sleep 0.05; done; echo "gave up on: $*"; return 1; }
answers() {
	kill -0 "$1" || exit 1
	(exec 3<>"/dev/tcp/${2/://}" && printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3 && read -r <&3) 2>/dev/null
}
`

// shell collects a page's commands, and runs them as one bash script.
type shell struct {
	t       *testing.T
	dir     string
	script  strings.Builder
	started bool
	env     []string
	// ports maps those of the page to free ones.
	ports map[string]string
	// sink takes whatever the page would send off this machine.
	sink string
}

func newShell(t *testing.T) *shell {
	t.Helper()
	sink := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(sink.Close)
	sh := &shell{t: t, dir: t.TempDir(), ports: map[string]string{}, sink: sink.Listener.Addr().String()}
	sh.env = []string{
		"PATH=" + filepath.Dir(binary(t)) + string(filepath.ListSeparator) + os.Getenv("PATH"),
		"HOME=" + sh.dir, "TMPDIR=" + sh.dir, "GORACE=atexit_sleep_ms=0",
		"LANYARD_LISTEN=" + sh.local(serverAddress), "LANYARD_SERVER=http://" + sh.local(serverAddress),
	}
	if err := os.CopyFS(filepath.Join(sh.dir, "examples"), os.DirFS("../examples")); err != nil {
		t.Fatal(err)
	}
	configurations, _ := filepath.Glob("../examples/*.yaml") // The pattern is valid.
	for _, path := range configurations {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		sh.save("examples/"+filepath.Base(path), sh.local(string(text)))
	}
	return sh
}

func (sh *shell) line(format string, args ...any) { fmt.Fprintf(&sh.script, format+"\n", args...) }

func (sh *shell) save(name, text string) {
	if err := os.WriteFile(filepath.Join(sh.dir, name), []byte(text), 0o600); err != nil {
		sh.t.Fatal(err)
	}
}

// startServer runs a server on ./lanyard-data, which may send to loopback.
func (sh *shell) startServer(moreNetworks ...string) {
	sh.env = append(sh.env, "LANYARD_API_KEY="+rand.Text())
	sh.line(`LANYARD_OWNER_KEY=$LANYARD_API_KEY lanyard serve --log-level warn --allow-network %s &`,
		strings.Join(append(moreNetworks, "127.0.0.0/8"), ","))
	sh.line(`await answers $! "$LANYARD_LISTEN"`)
	// A further server of the page's own needs another port.
	sh.line("LANYARD_LISTEN=%s", sh.local("127.0.0.1:1"))
}

var (
	ownServer  = regexp.MustCompile(`(?m)\A(?:(?:#|export |go |git |cd ).*\n)*lanyard (serve|demo)\b`)
	notHere    = regexp.MustCompile(`^(go|git|sudo|docker) |^cd lanyard$`)
	longRunner = regexp.MustCompile(`^lanyard (serve|demo|listen)\b`)
	listenFlag = regexp.MustCompile(`--listen[ =]([\w.]*:\d+)`)
	comment    = regexp.MustCompile(`\s+# .*$`)
)

func (sh *shell) add(b block) {
	switch {
	case b.notRun != "":
		sh.t.Logf("left out %s: %s", b.place, b.notRun)
	case b.file != "":
		sh.setVariablesOf(b.text)
		sh.save(".saved-"+filepath.Base(b.place), sh.local(b.text))
		sh.line("cp '.saved-%s' '%s'", filepath.Base(b.place), b.file)
	case b.language == "sh":
		if !sh.started && !ownServer.MatchString(b.text) {
			sh.startServer()
		}
		sh.started = true
		sh.line("echo '--- %s'", b.place)
		for line := range strings.Lines(strings.ReplaceAll(b.text, "\\\n", "")) {
			sh.addCommand(b.place, strings.TrimSuffix(line, "\n"))
		}
		if b.expect != "" {
			sh.line("await grep -Eq -e '%s' .output", strings.ReplaceAll(b.expect, "'", `'\''`))
		}
	case b.language == "bash", b.language == "shell", b.language == "yml":
		sh.t.Errorf("%s: mark the block sh or yaml, so that it is tested", b.place)
	}
}

func (sh *shell) addCommand(place, command string) {
	if notHere.MatchString(command) {
		sh.t.Logf("left out %s: %s", place, command)
		return
	}
	kind := longRunner.FindStringSubmatch(command)
	if kind == nil || strings.Contains(command, "--help") {
		sh.line("%s", sh.local(command))
		return
	}
	command, background := strings.CutSuffix(comment.ReplaceAllString(command, ""), "&")
	address := "$LANYARD_LISTEN"
	if given := listenFlag.FindStringSubmatch(command); given != nil {
		_, port, _ := strings.Cut(given[1], ":")
		address = "127.0.0.1:" + port
		command = strings.Replace(command, given[1], address, 1)
	} else if kind[1] == "listen" {
		address = receiverAddress
		command = strings.Replace(command, "listen", "listen --listen "+address, 1)
	}
	sh.line("%s", sh.local(fmt.Sprintf("%s &\nawait answers $! %s", command, address)))
	if !background {
		sh.line("kill $!; wait $!")
	}
}

var variable = regexp.MustCompile(`\$\{(\w+)\}`)

// setVariablesOf gives a value to each variable that a configuration uses.
func (sh *shell) setVariablesOf(text string) {
	for _, found := range variable.FindAllStringSubmatch(text, -1) {
		value := standIn
		if strings.Contains(found[1], "URL") {
			value = "http://" + sh.sink
		}
		sh.env = append([]string{found[1] + "=" + value}, sh.env...) // The last of a name counts.
	}
}

var hostPart = regexp.MustCompile(`\b(?:127\.0\.0\.1|localhost):\d+|\b(?:https?|tcp|tls|postgres)://(?:[\w.:-]+@)?[\w.-]+(?::\d+)?`)

// local moves loopback addresses to free ports, and all other URLs to the sink.
func (sh *shell) local(text string) string {
	return hostPart.ReplaceAllStringFunc(text, func(match string) string {
		at := strings.LastIndexAny(match, "/@") + 1
		scheme, address := match[:at], match[at:]
		if host, port, _ := strings.Cut(address, ":"); host == "127.0.0.1" || host == "localhost" {
			return scheme + sh.freeAddress(port)
		}
		sh.t.Logf("a local receiver stands in for %s", match)
		return strings.NewReplacer("https", "http", "tls", "tcp").Replace(scheme) + sh.sink
	})
}

func (sh *shell) freeAddress(port string) string {
	if sh.ports[port] == "" {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			sh.t.Fatal(err)
		}
		defer func() { _ = listener.Close() }()
		sh.ports[port] = listener.Addr().String()
	}
	return sh.ports[port]
}

func (sh *shell) run() {
	t := sh.t
	for _, program := range []string{"bash", "curl", "jq", "openssl"} {
		if strings.Contains("bash "+sh.script.String(), program+" ") {
			testenv.Program(t, program, program)
		}
	}
	sh.save(".script", prologue+sh.script.String())
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-c", "exec bash .script >>.output 2>&1")
	cmd.Dir, cmd.Env, cmd.SysProcAttr = sh.dir, sh.env, &syscall.SysProcAttr{Setpgid: true}
	err := cmd.Run()
	if cmd.Process != nil {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // It fails only if nothing is left running.
	}
	if err != nil {
		output, _ := os.ReadFile(filepath.Join(sh.dir, ".output"))
		t.Errorf("%v, after:\n%s", err, output[max(len(output)-4000, 0):])
	}
}
