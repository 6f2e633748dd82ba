//go:build unix

package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// CONTRIBUTING.md describes what these tests do with a page.

func TestDocsCommandsRunAsWritten(t *testing.T) {
	t.Parallel()
	for page, blocks := range manual(t) {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			sh := newShell(t)
			for _, b := range blocks {
				sh.add(b)
			}
			if sh.started {
				sh.run()
			}
		})
	}
}

var fileForm = regexp.MustCompile(`([\w-]+)_file: *[^\s,}]+`)

func TestDocsConfigurationsPassADryRun(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.startServer("10.0.0.0/8") // A dry run dials nothing.
	sh.save("secret", standIn)
	sh.save("pem", certificateWithKey(t))
	for i, b := range configurations(t) {
		name := fmt.Sprintf("%d.yaml", i)
		sh.setVariablesOf(b.text)
		sh.save(name, fileForm.ReplaceAllStringFunc(b.text, func(setting string) string {
			key, _, _ := strings.Cut(setting, ":")
			if strings.HasSuffix(key, "_cert_file") || key == "client_key_file" {
				return key + ": pem"
			} else if key == "url_file" {
				return "url: https://example.com/"
			}
			return key + ": secret"
		}))
		sh.line("lanyard apply --dry-run %s >/dev/null || { echo 'that is %s'; refused=1; }", name, b.place)
	}
	sh.line(`[ -z "${refused:-}" ]`)
	sh.run()
}

// configurations returns the manual's YAML blocks and the example files.
func configurations(t *testing.T) []block {
	t.Helper()
	var found []block
	for _, blocks := range manual(t) {
		found = append(found, slices.DeleteFunc(blocks, func(b block) bool { return b.language != "yaml" || b.notRun != "" })...)
	}
	files, _ := filepath.Glob("../examples/*.yaml") // The pattern is valid.
	if len(found) == 0 || len(files) == 0 {
		t.Fatalf("found %d blocks and %d files", len(found), len(files))
	}
	for _, path := range files {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		found = append(found, block{place: path, text: string(text)})
	}
	t.Logf("checking %d configurations", len(found))
	return found
}

// certificateWithKey returns PEM text that serves as an authority, a client
// certificate and its key alike.
func certificateWithKey(t *testing.T) string {
	t.Helper()
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})) +
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
}
