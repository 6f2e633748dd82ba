package admin

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// The sizes of a page.
const (
	DefaultCount = 50
	MaxCount     = 1000
)

// ErrCursor refuses a cursor that no list returned.
var ErrCursor = problem.Invalid("cursor", "is not one that this list returned; pass it on unchanged, or leave it out to start again")

// Paging selects a page of a list. A short page is not the end while it has a cursor.
type Paging struct {
	Count  int    `query:"count" minimum:"1" maximum:"1000" doc:"The most items to return."`
	Cursor string `query:"cursor" doc:"The cursor of the page before."`
}

// Size returns the number of items that the page may have.
func (p Paging) Size(otherwise int) (int, error) {
	if p.Count < 0 || p.Count > MaxCount {
		return 0, problem.Invalid("count", "must lie between 1 and %d; follow the cursor for more", MaxCount)
	}
	return cmp.Or(p.Count, otherwise), nil
}

// Period is a stretch of time. A zero end is open.
type Period struct {
	Start time.Time `json:"start,omitzero" query:"start" doc:"The first moment included."`
	End   time.Time `json:"end,omitzero" query:"end" doc:"The first moment left out."`
}

func (p Period) check() error {
	if !p.End.IsZero() && p.End.Before(p.Start) {
		return problem.Invalid("end", "lies before start; swap them")
	}
	return nil
}

// position is a cursor into a log. It leads away from seq, which it leaves out.
type position struct {
	seq   int64
	newer bool
}

func (p position) String() string {
	if p.newer {
		return "after-" + strconv.FormatInt(p.seq, 36)
	}
	return "before-" + strconv.FormatInt(p.seq, 36)
}

// bounds returns the stretch of the log that the position leads into, as the
// After and Through of a query. Its start is open for the zero position.
func (p position) bounds() (after, through int64) {
	switch {
	case p.newer || p.seq == 0:
		return p.seq, 0
	case p.seq == 1:
		return 1, 1 // nothing; a Through of zero would mean everything
	default:
		return 0, p.seq - 1
	}
}

// parsePosition reads a cursor. None gives the log's start if newer, else its end.
func parsePosition(cursor string, newer bool) (position, error) {
	if cursor == "" {
		return position{newer: newer}, nil
	}
	direction, number, _ := strings.Cut(cursor, "-")
	seq, err := strconv.ParseInt(number, 36, 64)
	p := position{seq, direction == "after"}
	if err != nil || seq < 1 || p.String() != cursor {
		return position{}, ErrCursor
	}
	return p, nil
}

// parseNewestFirst reads the cursor of a list that leads only to older items.
func parseNewestFirst(cursor string) (position, error) {
	p, err := parsePosition(cursor, false)
	if p.newer {
		return position{}, ErrCursor
	}
	return p, err
}
