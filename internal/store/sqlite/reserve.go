package sqlite

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// ReserveName is the name of the file that keeps room on the disk.
const ReserveName = "lanyard.reserve"

const (
	// The reserve is the size of the store and reserveStep more, up to maxReserve:
	// enough to checkpoint the write-ahead log, and then to write a new one.
	maxReserve  = 64 << 20
	reserveStep = 1 << 20
)

var errNoRoom = sqldb.Classified(sqldb.ErrFull,
	errors.New("the disk is full, so no events are taken; free some space, shorten retention.events or erase, which all still work"))

// reserve is a file that is given up when the disk is full, since deleting rows
// needs room too. Until it can be made again, the store takes no events.
type reserve struct {
	// database is the path of the database file.
	database string
	// held is false while the reserve is given up, and before its first check.
	held atomic.Bool

	mu   sync.Mutex
	size int64
}

func (r *reserve) path() string { return filepath.Join(filepath.Dir(r.database), ReserveName) }

func (r *reserve) release() {
	r.held.Store(false)
	r.size = 0
	_ = os.Remove(r.path()) // It may be gone already, and a file that stays harms nothing.
}

// MakeRoom frees what it can after a write has found the disk full.
func (db *DB) MakeRoom(ctx context.Context) {
	db.reserve.mu.Lock()
	db.reserve.release()
	db.reserve.mu.Unlock()
	_ = db.Purge(ctx) // If it fails, so does the next write, and reports it.
}

// CheckRoom returns a sqldb.ErrFull unless the reserve is held or can be again.
func (db *DB) CheckRoom(ctx context.Context) error {
	if db.reserve.held.Load() {
		return nil
	}
	return db.fillReserve(ctx)
}

// growReserve keeps the reserve in step with the store. The write-ahead log may be
// taking the room that it needs, so it is given up only after that is emptied.
func (db *DB) growReserve(ctx context.Context) {
	if errors.Is(db.fillReserve(ctx), errNoRoom) && (db.Purge(ctx) != nil || db.fillReserve(ctx) != nil) && ctx.Err() == nil {
		db.MakeRoom(ctx)
	}
}

// fillReserve brings the reserve to its size.
func (db *DB) fillReserve(ctx context.Context) error {
	r := &db.reserve
	r.mu.Lock()
	defer r.mu.Unlock()
	want := min(fileSize(r.database)+fileSize(r.database+"-wal")+reserveStep, maxReserve) / reserveStep * reserveStep
	if r.held.Load() && r.size >= want {
		return nil
	}
	// The file never shrinks, but its free pages are room too.
	var unused int64
	if _, err := sqldb.Query(ctx, db, "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size").One(&unused); err != nil {
		return err
	}
	want = max(want-unused, want/8)
	if r.held.Load() && r.size >= want {
		return nil
	}
	if err := grow(r.path(), want); err != nil {
		if !r.held.Load() {
			r.release() // Part of a reserve would only take the room of those who make more.
		}
		return errNoRoom
	}
	r.size = want
	r.held.Store(true)
	return nil
}

// grow extends a file to a size, if that leaves room to write.
func grow(path string, size int64) (err error) {
	had, spare := fileSize(path), int64(reserveStep)
	if had == 0 {
		// Else a disk that is nearly full would take events one moment and not the next.
		spare += min(size, maxReserve/4)
	}
	if free, known := freeBytes(filepath.Dir(path)); known && free < max(size-had, 0)+spare {
		return errNoRoom
	}
	if had >= size {
		return nil
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	// Zeros would take no room on a file system that compresses.
	_, err = io.CopyN(file, rand.Reader, size-had)
	return err
}

// fileSize is 0 for a file that does not exist.
func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
