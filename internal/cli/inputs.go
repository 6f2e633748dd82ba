package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
)

const (
	stdinPath = "-"
	stdinName = "standard input"

	filesHelp = `A FILE holds one event, an array, JSON Lines or objects in a row, in UTF-8 or
UTF-16, gzipped or not. It may be in one of Lanyard's formats, or an export from
Splunk (JSON or CSV), Elasticsearch or Sentinel. - is standard input.`

	// readAhead is the most events that are read but not yet taken.
	readAhead     = 64
	flushInterval = 200 * time.Millisecond
)

var errNoEvents = errors.New("there is nothing to do")

// inputs are the event files that a command was given.
type inputs struct {
	paths []string
	stdin io.Reader
	// size is the sum of the files' sizes, or zero if one is a pipe.
	size int64
	// rereadable lists the regular files.
	rereadable []string
	read       atomic.Int64

	// notes hears of what is no error, but may well be a mistake.
	notes io.Writer
}

// openInputs makes sure that all files exist before work starts on the first.
func openInputs(cmd *cobra.Command, paths []string) (*inputs, error) {
	paths = expandPatterns(paths)
	in := &inputs{paths: paths, stdin: cmd.InOrStdin(), notes: cmd.ErrOrStderr()}
	for _, path := range paths {
		if path == stdinPath {
			continue
		}
		switch info, err := os.Stat(path); {
		case err != nil:
			return nil, fmt.Errorf("cannot read %s: %w", path, errors.Unwrap(err))
		case info.IsDir():
			return nil, fmt.Errorf("%s is a directory; name the files in it, for example with *.json", path)
		case info.Mode().IsRegular():
			in.rereadable, in.size = append(in.rereadable, path), in.size+info.Size()
		}
	}
	if len(in.rereadable) < len(paths) {
		in.size = 0
	}
	return in, nil
}

// expandPatterns does for *.json what the shells of Windows leave undone.
func expandPatterns(args []string) []string {
	var paths []string
	for _, arg := range args {
		matches, _ := filepath.Glob(arg) // What is no pattern is a name.
		if _, err := os.Stat(arg); err == nil || len(matches) == 0 {
			matches = []string{arg}
		}
		paths = append(paths, matches...)
	}
	return paths
}

// each calls take for every event in order, and flush, if there is one, every
// flushInterval, so that the output keeps up with a slow pipe. Files are read by
// another goroutine, because nothing can interrupt a read of standard input.
func (in *inputs) each(ctx context.Context, bar *progress, take func(eventfile.Event) error, flush func() error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var seen tally
	defer bar.clear()
	events := make(chan eventfile.Event, readAhead)
	var readErr error
	go func() {
		defer close(events)
		for _, path := range in.paths {
			if readErr = in.feed(ctx, path, events); readErr != nil {
				return
			}
		}
	}()
	tick := time.NewTicker(flushInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick.C:
			bar.set(in.read.Load(), in.size)
			if flush == nil {
				continue
			}
			if err := flush(); err != nil {
				return err
			}
		case e, more := <-events:
			if !more {
				bar.clear()
				if readErr == nil {
					seen.report(in.notes)
				}
				return readErr
			}
			seen.add(e)
			if err := take(e); err != nil {
				return err
			}
		}
	}
}

func (in *inputs) feed(ctx context.Context, path string, events chan<- eventfile.Event) error {
	name, file, err := openInput(in.stdin, path)
	if err != nil {
		return err
	}
	defer file.Close()
	for e, err := range eventfile.Read(name, countingReader{file, &in.read}) {
		if err != nil {
			return err
		}
		select {
		case events <- e:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// openInput opens a file or standard input, and returns what errors call it.
func openInput(stdin io.Reader, path string) (string, io.ReadCloser, error) {
	if path == stdinPath {
		return stdinName, io.NopCloser(stdin), nil
	}
	file, err := os.Open(path)
	return path, file, err
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}
