package cli

import (
	"bufio"
	"io"

	"github.com/spf13/cobra"
)

// lines prints JSON Lines that may be many.
type lines struct {
	*bufio.Writer
	terminal bool
}

func newLines(out io.Writer) lines {
	return lines{bufio.NewWriterSize(out, 64<<10), isTerminal(out)}
}

// print writes a value that is on one line. A file gets its very bytes.
func (l lines) print(value []byte) error {
	if l.terminal {
		value = []byte(printable(string(value)))
	}
	if _, err := l.Write(value); err != nil {
		return err
	}
	return l.WriteByte('\n')
}

// progress returns a bar, which stays hidden while the lines scroll by.
func (l lines) progress(cmd *cobra.Command, label string, unit unit) *progress {
	if l.terminal {
		return &progress{}
	}
	return newProgress(cmd.ErrOrStderr(), label, unit)
}
