// Package demo runs a whole node on a throwaway store, with receivers of its own
// and made-up traffic in which an attack unfolds.
//
// Nothing is staged: events go in over HTTP as Nametag's would, and every
// delivery, alert and denial is the product's own doing.
package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config describes a demo.
type Config struct {
	Listen  string
	Log     *slog.Logger
	Version string
	// History is how much of a day's traffic is there at the start.
	History time.Duration
	// Attack is the time over which the attack unfolds.
	Attack time.Duration

	// Ready is called once the console has something to show.
	Ready func(Access)
	// Narrate is told of each step of the attack as it begins.
	Narrate func(text string)
}

// Access holds the ways into a running demo.
type Access struct {
	URL, Link, OwnerKey string
}

// Run runs a demo until ctx ends, and then removes all that it stored.
func Run(ctx context.Context, cfg Config) (err error) {
	dir, err := os.MkdirTemp("", "lanyard-demo-")
	if err != nil {
		return fmt.Errorf("make a folder for the demo's store: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	receivers, err := startReceivers(ctx)
	if err != nil {
		return err
	}
	defer receivers.stop()

	from := newSource()
	file, err := configuration(from, receivers.url)
	if err != nil {
		return err
	}
	var keyID string
	n, err := node.Start(ctx, node.Config{
		Store:  store.Config{Dir: dir, MasterKey: keyring.NewMasterKey()},
		Listen: cfg.Listen, Log: cfg.Log, Version: cfg.Version,
		AllowNetworks: []netip.Prefix{netip.MustParsePrefix(loopback + "/32")},
		OwnerKey:      from.apiKey, Apply: file,
		OnFirstStart: func(_ *node.Node, start admin.Start) error {
			keyID = start.KeyID
			return nil
		},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.Stop()) }()

	from.url = n.URL
	defer from.client.CloseIdleConnections()
	if err := play(ctx, cfg, n, from, keyID); ctx.Err() == nil {
		return err
	}
	return nil
}

func play(ctx context.Context, cfg Config, n *node.Node, from *source, keyID string) error {
	if err := from.backfill(ctx, cfg.History); err != nil {
		return err
	}
	link, err := console.SignInLink(ctx, n.Store, n.URL, keyID)
	if err != nil {
		return err
	}
	cfg.Ready(Access{URL: n.URL, Link: link, OwnerKey: from.apiKey})

	players, ctx := errgroup.WithContext(ctx)
	players.Go(func() error { return from.trickle(ctx) })
	players.Go(func() error { return from.attack(ctx, cfg.Attack, cfg.Narrate) })
	players.Go(func() error {
		select {
		case <-n.Failed():
			return errors.New("the demo's node has stopped")
		case <-ctx.Done():
			return nil
		}
	})
	return players.Wait()
}
