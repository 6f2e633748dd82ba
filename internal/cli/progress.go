package cli

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

// progressDelay keeps quick work from flashing a bar.
const progressDelay = 300 * time.Millisecond

// unit is what a progress bar counts.
type unit int

const (
	unitItems unit = iota
	unitBytes
)

// progress draws a bar for long work. It draws only on a terminal, so that
// logs and pipes stay clean. It is not safe for concurrent use.
type progress struct {
	out   io.Writer
	label string
	unit  unit
	from  time.Time
	bar   *progressbar.ProgressBar
}

// newProgress returns a bar that draws on out, usually standard error.
func newProgress(out io.Writer, label string, unit unit) *progress {
	if !isTerminal(out) {
		return &progress{}
	}
	return &progress{out: out, label: label, unit: unit, from: time.Now().Add(progressDelay)}
}

// set reports that done of total are finished. A total of 0 means unknown.
func (p *progress) set(done, total int64) {
	if p.out == nil || (p.bar == nil && time.Now().Before(p.from)) {
		return
	}
	if total <= 0 {
		total = -1
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(p.out),
			progressbar.OptionSetDescription(p.label),
			progressbar.OptionShowBytes(p.unit == unitBytes),
			progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish(),
		)
	} else if total > 0 && total != p.bar.GetMax64() {
		p.bar.ChangeMax64(total)
	}
	_ = p.bar.Set64(done) // A bar that cannot be drawn must not stop the work.
}

// clear removes the bar, to make room for other output. The next call of set
// draws it again.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

// isTerminal reports whether stream, a reader or a writer, is a terminal.
func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// withProgress runs work under a bar, which is cleared when it ends.
func withProgress(cmd *cobra.Command, label string, work func(store.Progress) error) error {
	bar := newProgress(cmd.ErrOrStderr(), label, unitItems)
	defer bar.clear()
	return work(bar.set)
}
