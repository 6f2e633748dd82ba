// Package store keeps the event logs, the deliveries and the settings, in
// SQLite or PostgreSQL, encrypted.
//
// A writer takes the work that is waiting, commits it in one synced transaction,
// and only then answers each caller. It then updates what the Store holds in
// memory: the settings and, for each log, its head, its newest events and the open
// end of its index.
//
// SQLite has one writer. On PostgreSQL each node has a few, and each log has a
// lock, so the order of a log's commits is the order of its events, and logs do
// not wait for each other.
package store

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/clock"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

// Trail names the log of Lanyard's own audit records, and the scope of the
// records that belong to no environment.
const Trail = ""

// Errors that callers act on.
var (
	ErrBusy          = errors.New("more events are waiting than the store can take")
	ErrNotFound      = errors.New("the event is not in the store")
	ErrNoEnvironment = errors.New("the environment does not exist")
	ErrLeaseLost     = errors.New("another node has taken this work over")
	// ErrUnavailable wraps the cause: the database is away, read-only or full.
	ErrUnavailable = errors.New("the store is unavailable")
	ErrClosed      = errors.New("the store is closed")
)

// Config says where a store is and how to unlock it.
type Config struct {
	// Dir is the folder of a SQLite store. URL names a PostgreSQL database, and
	// takes precedence.
	Dir, URL  string
	MasterKey keyring.MasterKey
	Log       *slog.Logger

	// Now replaces the store's clock, and is trusted through any jump. ClockShift
	// is added to each reading of the database's clock. Both are for tests and
	// benchmarks, and may be nil.
	Now        func() time.Time
	ClockShift func() time.Duration

	// Tests replace these.
	segmentSize  int64
	beforeCommit func() error
}

// Store is safe for concurrent use.
type Store struct {
	cfg   Config
	db    sqldb.DB
	keys  *keyring.Keyring
	clock *clock.Clock

	view            atomic.Pointer[view]
	settingsChanged signal
	committed       signal

	// settingsAt is when the settings were last known to be current.
	settingsAt moment

	queue       *queue
	coordinator coordinator
	writers     sync.WaitGroup
	// failing tells that a write has failed, and none has shown since that events
	// can be stored.
	failing atomic.Bool
	// upkeepDue asks for a round of upkeep before its time.
	upkeepDue chan struct{}
	locks     localLocks

	lists    listCache
	failures unsavedFailures

	// cluster is nil on SQLite, where this process is the only node.
	cluster *cluster

	stop       context.CancelFunc
	background sync.WaitGroup
	closed     atomic.Bool
	closing    func() error
}

// Open opens a store for writing. It creates one that does not exist yet, and
// migrates one that an earlier version wrote.
func Open(ctx context.Context, cfg Config) (*Store, error) {
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	cfg.segmentSize = cmp.Or(cfg.segmentSize, termindex.SegmentSize)
	db, err := cfg.Connect(ctx, Create)
	if err != nil {
		return nil, err
	}
	keys, err := prepare(ctx, db, cfg.MasterKey)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s := &Store{cfg: cfg, db: db, keys: keys, upkeepDue: make(chan struct{}, 1)}
	if s.clock, err = loadClock(ctx, cfg, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s.closing = sync.OnceValue(s.shutDown)
	s.view.Store(emptyView())
	s.start(context.WithoutCancel(ctx))
	if err = s.coordinator.load(ctx, s); err == nil {
		err = s.Update(ctx, func(tx *Tx) error { return errors.Join(tx.ensureTrail(), tx.saveClock()) })
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.requestUpkeep()
	return s, nil
}

func (s *Store) start(ctx context.Context) {
	ctx, s.stop = context.WithCancel(ctx)
	writers := 1
	switch db := s.db.(type) {
	case *postgres.DB:
		s.cluster = newCluster(s, db)
		s.coordinator, writers = s.cluster, postgres.Writers
	case *sqlite.DB:
		s.coordinator = &solo{db: db}
	}
	s.queue = newQueue(writers > 1)
	for range writers {
		s.writers.Go(s.runWriter)
	}
	s.background.Go(func() { s.coordinator.run(ctx, s.cfg.Log) })
	s.background.Go(func() { s.runUpkeep(ctx) })
	s.background.Go(func() { s.runClock(ctx) })
	s.background.Go(func() { s.runListSweep(ctx) })
	s.background.Go(func() { s.runFailureCounts(ctx) })
}

// Close commits the work that is waiting, gives up this node's leases and
// closes the database. It may be called more than once.
func (s *Store) Close() error { return s.closing() }

func (s *Store) shutDown() error {
	s.closed.Store(true)
	s.stop()
	s.background.Wait()
	if s.cluster != nil {
		s.cluster.leave()
	}
	s.queue.close()
	s.writers.Wait()
	return s.db.Close()
}

// Keys returns the store's keyring.
func (s *Store) Keys() *keyring.Keyring { return s.keys }

// Shared reports whether other nodes can be writing to this store.
func (s *Store) Shared() bool { return s.cluster != nil }

// Purge removes what Rewrite and Drop replaced from the index and from SQLite's
// write-ahead log. While a backup is reading that log, it does so when that ends.
// PostgreSQL keeps old rows until it vacuums them.
func (s *Store) Purge(ctx context.Context) error {
	return errors.Join(s.rebuildStale(ctx), s.db.Purge(ctx))
}
