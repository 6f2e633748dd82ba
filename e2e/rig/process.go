// Package rig runs the real lanyard binary, for the end-to-end tests and the
// benchmark.
package rig

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// Build compiles lanyard into a folder, as a release does, and returns its path.
func Build(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "lanyard")
	cmd := exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/lanyard-gateway/lanyard/cmd/lanyard")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building lanyard: %w\n%s", err, out)
	}
	return binary, nil
}

// Command returns a command that has env in place of the caller's LANYARD_
// variables.
func Command(ctx context.Context, binary string, env []string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "LANYARD_") }), env...)
	return cmd
}

// Process is a server that has said where it listens.
type Process struct {
	*os.Process
	URL string

	exited chan struct{}
	exit   error

	mu     sync.Mutex
	output strings.Builder
}

var listening = regexp.MustCompile(`msg=listening url=(\S+)`)

// Start runs a server and waits until it listens.
func Start(cmd *exec.Cmd) (*Process, error) {
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{Process: cmd.Process, exited: make(chan struct{})}
	urls := make(chan string, 1)
	go func() {
		defer close(p.exited)
		p.collect(out, urls)
		p.exit = cmd.Wait()
	}()
	select {
	case p.URL = <-urls:
		return p, nil
	case <-p.exited:
		return nil, errors.Join(fmt.Errorf("the server ended before it listened:\n%s", p.Output()), p.exit)
	}
}

func (p *Process) collect(out io.Reader, urls chan<- string) {
	for lines := bufio.NewReader(out); ; {
		line, err := lines.ReadString('\n')
		p.mu.Lock()
		p.output.WriteString(line)
		p.mu.Unlock()
		if match := listening.FindStringSubmatch(line); match != nil {
			urls <- match[1]
		}
		if err != nil {
			return
		}
	}
}

// Output returns what the process has printed so far.
func (p *Process) Output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

// Stop sends SIGTERM, and returns an error unless the process exits with 0.
func (p *Process) Stop() error {
	_ = p.Signal(syscall.SIGTERM) // If it has ended already, its exit tells why.
	<-p.exited
	return p.exit
}

// Crash sends SIGKILL and waits for the end.
func (p *Process) Crash() {
	_ = p.Kill() // It may have ended already.
	<-p.exited
}
