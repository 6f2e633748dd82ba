package format_test

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const patience = time.Minute

func TestRsyslogAcceptsOurFrames(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"tcp", "tls"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			port, authority, parsed := startRsyslog(t, scheme == "tls")
			f := build(t, settings.Webhook{URL: scheme + "://127.0.0.1:" + port})
			large := `{"text":"` + strings.Repeat("ü", 20_000) + `"}`
			tests := []struct{ body, severity, messageID string }{
				{awkward, "info", "share"},
				{example(t, "request"), "info", "request"},
				{`{"event_type":"alert","severity":"high"}`, "err", "alert"},
				{`{"event_type":"a b é ` + strings.Repeat("x", 40) + `"}`, "info", "a_b____" + strings.Repeat("x", 25)},
				{large, "info", "unknown"},
			}
			var batch []byte
			for _, test := range tests {
				batch = append(batch, request(f, record(test.body))...)
			}
			client := egress.New(egress.Config{Guard: egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")})})
			stream := client.Stream(f.Spec().URL, egress.TLS{CACert: authority})
			defer stream.Close()
			if err := stream.Write(t.Context(), batch, patience); err != nil {
				t.Fatal(err)
			}
			for _, test := range tests {
				want := fmt.Sprintf("1|local0|%s|2026-03-02T10:00:00.123456Z|live|lanyard|%s|%s|-|%s\n",
					test.severity, eventID, test.messageID, compact(t, test.body))
				if got, err := parsed.ReadString('\n'); got != want {
					t.Fatalf("rsyslog read %.300q (%v), want %.300q", got, err, want)
				}
			}
		})
	}
}

const rsyslogConfig = `
global(workDirectory="DIR" maxMessageSize="1m" defaultNetstreamDriverCAFile="DIR/cert.pem"
  defaultNetstreamDriverCertFile="DIR/cert.pem" defaultNetstreamDriverKeyFile="DIR/key.pem")
module(load="imtcp" DRIVER)
input(type="imtcp" address="127.0.0.1" port="0" listenPortFileName="DIR/port" ruleset="parse")
template(name="fields" type="string" string="%protocol-version%|%syslogfacility-text%|%syslogseverity-text%|%timereported:::date-rfc3339%|%hostname%|%app-name%|%procid%|%msgid%|%structured-data%|%msg%\n")
ruleset(name="parse") { action(type="omfile" file="/dev/stdout" template="fields") }
`

// startRsyslog runs the real daemon, which prints the fields of each message that it parses.
func startRsyslog(t *testing.T, useTLS bool) (port, authority string, parsed *bufio.Reader) {
	t.Helper()
	program := testenv.Program(t, "rsyslog and rsyslog-gnutls", "rsyslogd")
	dir, driver := t.TempDir(), ""
	if useTLS {
		driver = `streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="anon"`
	}
	authority, key := loopbackCertificate(t)
	config := strings.NewReplacer("DIR", dir, "DRIVER", driver).Replace(rsyslogConfig)
	for name, content := range map[string]string{"rsyslog.conf": config, "cert.pem": authority, "key.pem": key} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	// Without its TLS driver the daemon complains, and runs on without listening.
	complaints := &watchedOutput{Writer: t.Output(), word: "could not load module"}
	daemon := exec.CommandContext(t.Context(), program, "-n", "-f", filepath.Join(dir, "rsyslog.conf"), "-i", filepath.Join(dir, "pid"))
	daemon.Stderr = complaints
	output, err := daemon.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	giveUp := time.AfterFunc(patience, func() { _ = daemon.Process.Kill() })
	t.Cleanup(func() { giveUp.Stop(); _ = daemon.Wait() })

	// The file is the daemon's only sign that it listens.
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if complaints.seen.Load() {
			t.Skip("rsyslogd lacks its TLS driver; on Debian, install rsyslog-gnutls")
		}
		if text, _ := os.ReadFile(filepath.Join(dir, "port")); len(text) > 0 {
			return strings.TrimSpace(string(text)), authority, bufio.NewReader(output)
		}
	}
	t.Fatal("rsyslogd did not start listening")
	return "", "", nil
}

// watchedOutput passes a program's output on, and notes whether it held a word.
type watchedOutput struct {
	io.Writer
	word string
	text strings.Builder
	seen atomic.Bool
}

func (w *watchedOutput) Write(p []byte) (int, error) {
	w.text.Write(p)
	w.seen.Store(strings.Contains(w.text.String(), w.word))
	return w.Writer.Write(p)
}

// loopbackCertificate borrows httptest's self-signed certificate for 127.0.0.1.
func loopbackCertificate(t *testing.T) (certificate, key string) {
	t.Helper()
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	der, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}
