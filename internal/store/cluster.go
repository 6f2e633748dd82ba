package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
)

const (
	// pollEvery is the fallback for PostgreSQL's notifications, which can be lost.
	pollEvery = 250 * time.Millisecond
	// announceEvery is the least time between two notifications of a node. Each
	// costs every other node a query.
	announceEvery = 20 * time.Millisecond
)

// notification is what a node tells the others.
type notification uint32

const (
	logsChanged notification = 1 << iota
	lockFreed
	// nodesChanged tells of a node that has come or gone, or of work to take over.
	nodesChanged
)

// cluster keeps a node in touch with the others that share its PostgreSQL. It is
// their coordinator.
type cluster struct {
	store *Store
	db    *postgres.DB
	// Notifications go out on the channel, and name their sender by self.
	channel, self string
	unannounced   atomic.Uint32
	// hasPeers tells that there is another node to hear it.
	hasPeers atomic.Bool
	// These wake the loops that poll, announce and beat.
	pollDue, announceDue, beatDue chan struct{}
	lockFreed                     signal

	loaded    chan struct{}
	syncs     chan struct{}
	syncedAll moment
	serials   serials

	mu      sync.Mutex
	current *membership
	// claims has the leases that this node holds or is trying to, by token.
	claims map[int64]*Lease
	// awaited has a way to wake each Own that waits, by name.
	awaited map[string]chan struct{}
}

func newCluster(s *Store, db *postgres.DB) *cluster {
	// Channels belong to the database, which several stores may share.
	name := s.keys.Term("channel", "commits")
	return &cluster{
		store: s, db: db, channel: "lanyard_" + hex.EncodeToString(name[:8]), self: rand.Text(),
		pollDue: make(chan struct{}, 1), announceDue: make(chan struct{}, 1), beatDue: make(chan struct{}, 1),
		loaded: make(chan struct{}), syncs: make(chan struct{}, maxSyncs), claims: map[int64]*Lease{}, awaited: map[string]chan struct{}{},
	}
}

func (c *cluster) load(ctx context.Context, s *Store) error {
	defer close(c.loaded)
	return s.Sync(ctx)
}

func (*cluster) catchUp(ctx context.Context, s *Store, env string) error { return s.SyncIn(ctx, env) }

func (c *cluster) run(ctx context.Context, _ *slog.Logger) {
	<-c.loaded // Polling would build the indexes a second time.
	var loops sync.WaitGroup
	for _, loop := range []func(context.Context){c.poll, c.listen, c.sendNotifications, c.beat} {
		loops.Go(func() { loop(ctx) })
	}
	loops.Wait()
}

// poll refreshes the view when another node commits, and now and then anyway.
func (c *cluster) poll(ctx context.Context) {
	reachable := true
	for sleep.OrWake(ctx, pollEvery, c.pollDue) {
		inTime, cancel := context.WithTimeout(ctx, transactionTimeout)
		err := c.store.Sync(inTime)
		cancel()
		switch {
		case ctx.Err() != nil:
		case err != nil && reachable:
			c.store.cfg.Log.Error("PostgreSQL cannot be reached; this node takes no events until it can", "error", err)
		case err == nil && !reachable:
			c.store.cfg.Log.Info("PostgreSQL can be reached again")
		}
		reachable = err == nil
	}
}

func (c *cluster) listen(ctx context.Context) {
	for {
		// Polling covers for a lost connection, and reports it.
		_ = c.db.Listen(ctx, c.channel, func() { c.hear(logsChanged | lockFreed | nodesChanged) }, func(payload string) {
			node, text, _ := strings.Cut(payload, " ")
			if heard, err := strconv.ParseUint(text, 10, 32); err == nil && node != c.self {
				c.hasPeers.Store(true)
				c.hear(notification(heard))
			}
		})
		if !sleep.For(ctx, time.Second) {
			return
		}
	}
}

func (c *cluster) hear(n notification) {
	if n&logsChanged != 0 {
		nudge(c.pollDue)
	}
	if n&lockFreed != 0 {
		c.lockFreed.fire()
	}
	if n&nodesChanged != 0 {
		nudge(c.beatDue)
	}
}

// announce tells the other nodes, soon. A NOTIFY inside a transaction would hold a
// lock of the whole server through the commit's sync, and make all logs take turns.
func (c *cluster) announce(n notification) {
	if n&nodesChanged != 0 || c.hasPeers.Load() {
		c.unannounced.Or(uint32(n))
		nudge(c.announceDue)
	}
}

func (c *cluster) sendNotifications(ctx context.Context) {
	for sleep.OrWake(ctx, time.Hour, c.announceDue) {
		c.notify(ctx, notification(c.unannounced.Swap(0)))
		sleep.For(ctx, announceEvery)
	}
}

func (c *cluster) notify(ctx context.Context, n notification) {
	ctx, cancel := context.WithTimeout(ctx, beatEvery)
	defer cancel()
	if n != 0 {
		_ = c.db.Notify(ctx, c.channel, c.self+" "+strconv.Itoa(int(n))) // The others poll too.
	}
}
