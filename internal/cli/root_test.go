package cli

import (
	"bytes"
	"strings"
	"testing"
)

// run calls a command in this process.
func run(t *testing.T, stdin string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(&errs)
	return execute(t.Context(), root), out.String(), errs.String()
}

func TestExitStatusTellsWrongUsageFromFailure(t *testing.T) {
	t.Parallel()
	tests := []struct {
		args   string
		status int
		output string
	}{
		{"version", exitDone, "lanyard "},
		{"send --help", exitDone, "Examples:"},
		{"completion bash", exitDone, "bash completion"},
		{"__complete redact --privacy p", exitDone, "pseudonymous"},
		{"redact missing.json", exitFailed, "cannot read missing.json"},
		{"redact .", exitFailed, "is a directory"},
		{"apply missing.yaml", exitFailed, "missing.yaml"},
		{"sned", exitUsage, "Did you mean"},
		{"send", exitUsage, "FILE is missing"},
		{"send --frobnicate x", exitUsage, "unknown flag"},
		{"apply a b", exitUsage, `unexpected argument "b"`},
		{"redact --privacy minimel x", exitUsage, `did you mean "minimal"`},
		{"redact --webhook siem x", exitUsage, "config"},
		{"policy", exitUsage, "lanyard policy test"},
		{"policy test --expect deny", exitUsage, "need a FILE"},
		{"erase", exitUsage, "subject"},
		{"erase --subject a --request b", exitUsage, "subject"},
		{"listen --allow --deny no", exitUsage, "allow"},
		{"events --start yesterday", exitUsage, "24h"},
		{"events --count 0", exitUsage, "--all"},
		{"events --server ftp://x", exitUsage, "must be a URL"},
	}
	for _, test := range tests {
		status, stdout, stderr := run(t, "", strings.Fields(test.args)...)
		if status != test.status || !strings.Contains(stdout+stderr, test.output) {
			t.Errorf("lanyard %s: got status %d and %q; want %d and %q", test.args, status, stdout+stderr, test.status, test.output)
		}
	}
}
