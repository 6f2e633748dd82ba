package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
)

// pollEvery is the safety net under PostgreSQL's notifications.
const pollEvery = 250 * time.Millisecond

// cluster keeps a node in touch with the others that share its PostgreSQL.
type cluster struct {
	store *Store
	db    *postgres.DB
	// Every commit is announced on the channel, with its node's self. A freed
	// lease is announced with its kind.
	channel, self string
	behind        chan struct{}
	freed         map[leaseKind]*signal

	mu      sync.Mutex
	current *membership
}

func newCluster(s *Store, db *postgres.DB) *cluster {
	// Channels belong to the database, which several stores may share.
	name := s.keys.Term("channel", "commits")
	return &cluster{
		store:   s,
		db:      db,
		channel: "lanyard_" + hex.EncodeToString(name[:8]),
		self:    rand.Text(),
		behind:  make(chan struct{}, 1),
		freed:   map[leaseKind]*signal{ownership: {}, mutex: {}},
	}
}

// poll refreshes the view when another node commits, and now and then anyway.
func (c *cluster) poll(ctx context.Context) {
	reachable := true
	for sleep.OrWake(ctx, pollEvery, c.behind) {
		err := c.store.Sync(ctx)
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
		// A lease may have been freed while nobody listened.
		_ = c.db.Listen(ctx, c.channel, c.freed[ownership].fire, c.notified)
		if !sleep.For(ctx, time.Second) {
			return
		}
	}
}

func (c *cluster) notified(payload string) {
	if freed := c.freed[leaseKind(payload)]; freed != nil {
		freed.fire()
	} else if payload != c.self {
		nudge(c.behind)
	}
}

func (c *cluster) announceFreed(tx *Tx, kind leaseKind) error {
	return tx.exec("SELECT pg_notify(?, ?)", c.channel, string(kind))
}
