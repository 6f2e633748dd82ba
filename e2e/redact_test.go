//go:build linux

package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

// BenchmarkRedact shows that a file ten times the size costs the same for each
// event, and no more memory.
func BenchmarkRedact(b *testing.B) {
	for _, events := range []int{20_000, 200_000} {
		b.Run(fmt.Sprint(events), func(b *testing.B) {
			dir := b.TempDir()
			path := writeRequests(b, filepath.Join(dir, "events.jsonl"), events)
			var usage *syscall.Rusage
			for b.Loop() {
				cmd := rig.Command(b.Context(), binary(b), []string{"XDG_CONFIG_HOME=" + dir}, "redact", path)
				cmd.Stdout, cmd.Stderr = io.Discard, b.Output()
				if err := cmd.Run(); err != nil {
					b.Fatal(err)
				}
				usage = cmd.ProcessState.SysUsage().(*syscall.Rusage)
			}
			b.ReportMetric(float64(usage.Utime.Nano()+usage.Stime.Nano())/1e3/float64(events), "cpu-µs/event")
			b.ReportMetric(float64(usage.Maxrss)/1024, "peak-MiB")
		})
	}
}

func writeRequests(b *testing.B, path string, count int) string {
	b.Helper()
	request, err := os.ReadFile("../examples/events/request.json")
	if err != nil {
		b.Fatal(err)
	}
	line, err := jsontext.AppendFormat(nil, request)
	if err != nil {
		b.Fatal(err)
	}
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	for range count {
		if _, err := fmt.Fprintf(file, "%s\n", line); err != nil {
			b.Fatal(err)
		}
	}
	return path
}
