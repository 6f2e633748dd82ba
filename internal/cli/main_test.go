package cli

import (
	"bytes"
	"compress/gzip"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/unicode"

	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
)

const patience = time.Minute

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"lanyard": func() { os.Exit(Main()) }})
}

// TestScripts runs the commands as a shell would. Each script starts in a
// directory that has examples/, and has these commands besides testscript's:
//
//	node                     start a server, and point the variables at it
//	address NAME             set a variable to a free loopback address
//	listening ADDRESS        wait until something accepts connections there
//	eventually REGEXP ARG... run lanyard until its output matches
//	capture NAME REGEXP      set a variable to the first group in the last output
//	resave HOW FROM TO       copy a file as bom, crlf, utf16 or gzip
func TestScripts(t *testing.T) {
	t.Parallel()
	scripts, err := filepath.Glob("testdata/script/*.txtar")
	if err != nil {
		t.Fatal(err)
	}
	node := func(ts *testscript.TestScript, _ bool, _ []string) {
		n := nodetest.Start(t, nodetest.OnSQLite(t))
		ts.Setenv("LANYARD_SERVER", n.URL)
		ts.Setenv("LANYARD_API_KEY", n.OwnerKey)
	}
	testscript.Run(t, testscript.Params{
		Files:               scripts,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return os.CopyFS(filepath.Join(env.WorkDir, "examples"), os.DirFS("../../examples"))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"node": node, "address": address, "listening": listening, "eventually": eventually, "capture": capture, "resave": resave,
		},
	})
}

func address(ts *testscript.TestScript, _ bool, args []string) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	ts.Check(err)
	ts.Setenv(args[0], listener.Addr().String())
	ts.Check(listener.Close())
}

func listening(ts *testscript.TestScript, _ bool, args []string) {
	target, err := net.ResolveTCPAddr("tcp", args[0])
	ts.Check(err)
	poll(ts, func() bool {
		conn, err := net.DialTCP("tcp", nil, target)
		return err == nil && conn.Close() == nil
	})
}

func eventually(ts *testscript.TestScript, _ bool, args []string) {
	want := regexp.MustCompile("(?m)" + args[0])
	poll(ts, func() bool {
		ts.Check(ts.Exec("lanyard", args[1:]...))
		return want.MatchString(ts.ReadFile("stdout"))
	})
}

func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// poll waits for another process, which has no way to signal.
func poll(ts *testscript.TestScript, done func() bool) {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("still waiting after %s", patience)
		}
	}
}

func resave(ts *testscript.TestScript, _ bool, args []string) {
	text := ts.ReadFile(args[1])
	var saved bytes.Buffer
	switch args[0] {
	case "bom":
		saved.WriteString("\ufeff" + text)
	case "crlf":
		saved.WriteString(strings.ReplaceAll("\n"+text+"\n", "\n", "\r\n"))
	case "utf16":
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		ts.Check(err)
		saved.WriteString(wide)
	case "gzip":
		w := gzip.NewWriter(&saved)
		_, err := w.Write([]byte(text))
		ts.Check(err)
		ts.Check(w.Close())
	default:
		ts.Fatalf("cannot save as %s", args[0])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), saved.Bytes(), 0o600))
}
