package sqlite

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// When rows leave a page, SQLite merges it with its neighbours, and a page that it
// rebuilds can keep copies of their rows in its unallocated region. secure_delete
// does not reach those, and a later erasure would miss them. So whatever takes out
// events, enrichments or replies then zeroes that region in the pages nearby.
//
// The layout of a page is that of https://www.sqlite.org/fileformat2.html.

const (
	interiorTablePage = 0x05
	leafTablePage     = 0x0d
	// scrubReach is how many pages on each side are scrubbed. A merge involves two,
	// and the next merge can shift those by two more.
	scrubReach = 4
	// maxDepth is SQLite's own limit. It ends the walk of a damaged tree with a cycle.
	maxDepth = 20
)

var errBadPage = errors.New("a page of the database has an unknown layout; run lanyard verify")

// Delete implements sqldb.DB.
func (*DB) Delete(table, where string, args ...any) sqldb.Statement {
	return sqldb.Statement{Procedure: func(ctx context.Context, on sqldb.Runner) error {
		rowids, err := sqldb.Query(ctx, on, "DELETE FROM "+table+" WHERE "+where+" RETURNING rowid", args...).Int64s()
		if err != nil {
			return err
		}
		return scrubAround(ctx, on, table, rowids)
	}}
}

// Reclaim moves the rows to the end of the table. Rows are only ever added there,
// so the room that one leaves when it shrinks in place would never be used again.
func (*DB) Reclaim(table, where string, args ...any) []sqldb.Statement {
	return []sqldb.Statement{{Procedure: func(ctx context.Context, on sqldb.Runner) error {
		rowids, err := sqldb.Query(ctx, on, "SELECT rowid FROM "+table+" WHERE "+where, args...).Int64s()
		if err != nil {
			return err
		}
		slices.Sort(rowids)
		for _, rowid := range rowids {
			if err := on.Run(ctx, sqldb.Exec("UPDATE "+table+" SET rowid = (SELECT max(rowid) + 1 FROM "+table+") WHERE rowid = ?", rowid)); err != nil {
				return err
			}
		}
		return scrubAround(ctx, on, table, append(rowids, math.MaxInt64))
	}}}
}

// scrubber walks the B-tree of one table.
type scrubber struct {
	on   sqldb.Runner
	root uint32
	// interior has the pages that have been read, with nil for a leaf.
	interior map[uint32]*interiorPage
}

// interiorPage says that children[i] holds the rowids through keys[i]. The last
// child holds the rest.
type interiorPage struct {
	keys     []int64
	children []uint32
}

// leaf is the rowids that belong in one page: those after one, through another.
type leaf struct{ after, through int64 }

// scrubAround scrubs the pages around those where some rowids belong.
func scrubAround(ctx context.Context, on sqldb.Runner, table string, rowids []int64) error {
	if len(rowids) == 0 {
		return nil
	}
	s := scrubber{on: on, interior: map[uint32]*interiorPage{}}
	if _, err := sqldb.Query(ctx, on, "SELECT rootpage FROM sqlite_schema WHERE name = ?", table).One(&s.root); err != nil {
		return err
	}
	slices.Sort(rowids)
	var done leaf
	for _, rowid := range rowids {
		if rowid <= done.through {
			continue
		}
		var err error
		done, err = s.visit(ctx, rowid)
		for i, left, right := 0, done, done; i < scrubReach && err == nil; i++ {
			if left, err = s.visit(ctx, left.after); err == nil && right.through < math.MaxInt64 {
				right, err = s.visit(ctx, right.through+1)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// visit finds the leaf where a rowid belongs, and scrubs it unless that is done.
func (s *scrubber) visit(ctx context.Context, rowid int64) (leaf, error) {
	bounds := leaf{0, math.MaxInt64}
	number := s.root
	for range maxDepth {
		page, seen := s.interior[number]
		if !seen {
			var err error
			if page, err = s.load(ctx, number); err != nil {
				return bounds, err
			}
			s.interior[number] = page
		}
		if page == nil {
			return bounds, nil
		}
		i, _ := slices.BinarySearch(page.keys, rowid)
		if i > 0 {
			bounds.after = page.keys[i-1]
		}
		if i < len(page.keys) {
			bounds.through = page.keys[i]
		}
		number = page.children[i]
	}
	return bounds, errBadPage
}

// load returns an interior page, or scrubs a leaf.
func (s *scrubber) load(ctx context.Context, number uint32) (*interiorPage, error) {
	var data []byte
	if _, err := sqldb.Query(ctx, s.on, "SELECT data FROM sqlite_dbpage WHERE pgno = ?", number).One(&data); err != nil {
		return nil, err
	}
	if len(data) < 512 {
		return nil, errBadPage
	}
	cells, content := int(binary.BigEndian.Uint16(data[3:])), int(binary.BigEndian.Uint16(data[5:]))
	switch {
	case data[0] == interiorTablePage && 12+2*cells <= len(data):
		return parseInterior(data, cells)
	case data[0] != leafTablePage || 8+2*cells > content || content > len(data):
		return nil, errBadPage
	}
	unallocated := data[8+2*cells : content]
	if !slices.ContainsFunc(unallocated, func(b byte) bool { return b != 0 }) {
		return nil, nil
	}
	clear(unallocated)
	return nil, s.on.Run(ctx, sqldb.Exec("UPDATE sqlite_dbpage SET data = ? WHERE pgno = ?", data, number))
}

func parseInterior(data []byte, cells int) (*interiorPage, error) {
	page := new(interiorPage)
	for i := range cells {
		at := int(binary.BigEndian.Uint16(data[12+2*i:]))
		if at+5 > len(data) {
			return nil, errBadPage
		}
		// A varint has seven bits a byte. No rowid is so high that it needs a ninth.
		var key int64
		for _, b := range data[at+4:] {
			if key = key<<7 | int64(b&0x7f); b < 0x80 {
				break
			}
		}
		page.keys, page.children = append(page.keys, key), append(page.children, binary.BigEndian.Uint32(data[at:]))
	}
	page.children = append(page.children, binary.BigEndian.Uint32(data[8:]))
	return page, nil
}
