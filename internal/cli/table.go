package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
)

// table lines up rows for a person. Cells may hold anything that an event did.
type table struct {
	out    *tabwriter.Writer
	header []string
	rows   int
}

// newTable returns a table that prints its header with its first row.
func newTable(out io.Writer, header ...string) *table {
	return &table{out: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), header: header}
}

func (t *table) row(cells ...string) {
	if t.rows++; t.rows == 1 {
		fmt.Fprintln(t.out, strings.Join(t.header, "\t"))
	}
	for i, cell := range cells {
		cells[i] = cmp.Or(printable(cell), "-")
	}
	fmt.Fprintln(t.out, strings.Join(cells, "\t"))
}

func (t *table) flush() error { return t.out.Flush() }

func timeCell(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// counted returns "1 event" or "2 events".
func counted[N int | int64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func outcome(allowed bool) string {
	if allowed {
		return "allowed"
	}
	return "denied"
}
