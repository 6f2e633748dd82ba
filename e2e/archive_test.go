//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"
	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const (
	archiveSecret = "a/made+up/secret/for/the/archive"
	// Lanyard's key may only write to the one bucket.
	seaweedIdentities = `{"identities":[
		{"name":"admin","credentials":[{"accessKey":"admin","secretKey":"admin-secret"}],"actions":["Admin","Read","List","Write"]},
		{"name":"lanyard","credentials":[{"accessKey":"lanyard","secretKey":"` + archiveSecret + `"}],"actions":["Write:archive"]}]}`
)

// seaweed is a real object store, with the bucket archive.
type seaweed struct {
	t        *testing.T
	command  []string
	endpoint string
	kill     func()
}

func newSeaweed(t *testing.T) *seaweed {
	t.Helper()
	weed, dir := testenv.Program(t, "seaweedfs from conda-forge", "weed"), t.TempDir()
	identities := filepath.Join(dir, "s3.json")
	must(0, os.WriteFile(identities, []byte(seaweedIdentities), 0o600))
	s := &seaweed{t: t, command: []string{
		weed, "-logtostderr", "server", "-dir=" + dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=64",
		"-volume.max=32", "-volume.minFreeSpace=0", "-s3", "-s3.config=" + identities, "-s3.port.iceberg=0",
		"-filer.localSocket=" + filepath.Join(dir, "f"), "-s3.localSocket=" + filepath.Join(dir, "s"),
	}}
	ports := freePorts(t, 8)
	for i, part := range []string{"s3", "master", "volume", "filer"} {
		s.command = append(s.command, "-"+part+".port="+ports[2*i], "-"+part+".port.grpc="+ports[2*i+1])
	}
	s.endpoint = "http://127.0.0.1:" + ports[0]
	s.start()
	return s
}

func (s *seaweed) start() {
	s.t.Helper()
	s.kill = runServer(s.t, exec.CommandContext(s.t.Context(), s.command[0], s.command[1:]...), func() bool {
		_, _ = s.call(http.MethodPut, "/archive") // it fails if the bucket is there already
		_, err := s.call(http.MethodHead, "/archive")
		return err == nil
	})
}

func (s *seaweed) call(method, path string) ([]byte, error) {
	req := must(http.NewRequestWithContext(s.t.Context(), method, s.endpoint+path, nil))
	req.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256(nil)))
	resp, err := http.DefaultClient.Do(signer.SignV4(*req, "admin", "admin-secret", "", "us-east-1"))
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s %s: %d %s", method, path, resp.StatusCode, body)
	}
	return body, err
}

// objects returns the text of every object, by its key.
func (s *seaweed) objects() map[string][]byte {
	all := map[string][]byte{}
	for after := ""; ; {
		var page struct {
			Keys      []string `xml:"Contents>Key"`
			Truncated bool     `xml:"IsTruncated"`
		}
		must(0, xml.Unmarshal(must(s.call(http.MethodGet, "/archive?marker="+url.QueryEscape(after))), &page))
		for _, after = range page.Keys {
			packed := must(s.call(http.MethodGet, "/archive/"+s3utils.EncodePath(after)))
			all[after] = must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(packed)))))
		}
		if !page.Truncated {
			return all
		}
	}
}

func (s *seaweed) hook(id, secret string) string {
	options := fmt.Sprintf(`,"options":{"endpoint":%q,"access_key_id":"lanyard","secret_access_key":%q,"flush":"300ms"}`, s.endpoint, secret)
	return hookTo(id, "s3://archive/"+id+"/name tag+é", `"share"`, options+quickRetries+`,"headers":{"X-Amz-Meta-Team":"security"}`)
}

func TestEveryAcknowledgedEventEndsUpInAnObject(t *testing.T) {
	t.Parallel()
	bucket, site := newSeaweed(t), newSite(t, storetest.SQLite(t))
	g := site.serve()
	g.connect(bucket.hook("logs", archiveSecret), bucket.hook("wrong", "another-made-up-secret"))
	load := startTraffic(t, (*synth.Load).Share, g)
	crash := func() {
		load.goOn(200)
		g.Crash()
		g = site.serve()
		load.aim(g)
	}
	eventually(t, "a first object", func() bool { return len(g.list("deliveries", "webhook=logs&state=delivered")) > 0 })
	mentions(t, "a wrong secret", g.awaitHealth("wrong", "misconfigured"), "SignatureDoesNotMatch")
	crash()
	bucket.kill()
	g.awaitHealth("logs", "failing")
	crash()
	crash()
	load.stop()
	bucket.start()
	g.awaitNoBacklog("logs")

	stored, objects := map[rig.RequestID]bool{}, bucket.objects()
	name := regexp.MustCompile(`^logs/name tag\+é/env=live/date=(\d{4}-\d\d-\d\d)/[^/]+\.jsonl\.gz$`)
	for key, text := range objects {
		date := name.FindStringSubmatch(key)
		for line := range bytes.Lines(text) {
			if date == nil || gjson.GetBytes(line, "@keys").Raw != `["id","type","via","received_at","body"]` || !strings.HasPrefix(member(line, "received_at"), date[1]) {
				t.Fatalf("%s holds %s", key, line)
			}
			stored[rig.RequestIDs(line)[0]] = true
		}
	}
	missing := slices.DeleteFunc(load.acknowledged(), func(id rig.RequestID) bool { return stored[id] })
	equal(t, "acknowledged events that are in no object", len(missing), 0)
	t.Logf("%d events in %d objects", len(stored), len(objects))

	shown := fmt.Sprintf("%s %s %s", g.Output(), g.list("deliveries", ""), g.list("events", "type=audit"))
	equal(t, "a secret is shown", strings.Contains(shown, archiveSecret) || strings.Contains(shown, "another-made-up-secret"), false)
}
