// Package node puts Lanyard's parts together into one running server.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"net/url"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config describes a node.
type Config struct {
	Store store.Config
	// Listen is a host and port; port 0 picks a free one.
	Listen string
	// HooksListen, if set, is a second listener, with only /hooks and /healthz.
	HooksListen string
	// TrustedProxies are the networks whose X-Forwarded-For names the client.
	TrustedProxies []netip.Prefix
	// TLSCert and TLSKey are files, which are read again when they change.
	TLSCert, TLSKey string
	// PublicURL is where users and Nametag reach the node, if not at Listen.
	PublicURL string
	OIDC      console.OIDC

	AllowNetworks []netip.Prefix
	Proxy         *url.URL
	NoProxy       egress.NoProxy

	// OwnerKey is the first owner key of a new store; empty has one made up.
	OwnerKey string
	// OnFirstStart is told about that key before anything else can fail.
	OnFirstStart func(*Node, admin.Start) error
	// Apply is the JSON of a configuration file. Without one, a new store gets an
	// environment named Live.
	Apply []byte

	Log     *slog.Logger
	Version string
}

// Node is a running server.
type Node struct {
	// URL is the PublicURL, or else that of the listener.
	URL string
	// Address is the listener's host and port.
	Address string
	// HooksAddress is that of the second listener, if there is one.
	HooksAddress string
	Store        *store.Store
	Admin        *admin.Service

	// servers holds the main one, and then that for HooksListen.
	servers []*server
	failed  context.Context
	stop    func() error
}

// Start returns once the node takes events. The context bounds only the start.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	cfg.Store.Log = cfg.Log
	if err := admin.CheckOwnerKey(cfg.OwnerKey); err != nil {
		return nil, err
	}
	st, err := store.OpenReindexed(ctx, cfg.Store, draft.Upgrade)
	if err != nil {
		return nil, err
	}
	n := &Node{Store: st}
	var p *parts
	if err = n.listen(ctx, cfg); err == nil {
		p, err = assemble(cfg, st, cmp.Or(cfg.PublicURL, n.servers[len(n.servers)-1].url))
	}
	if err == nil {
		n.Admin = p.admin
		err = n.configure(ctx, cfg)
	}
	if err != nil {
		for _, srv := range n.servers {
			err = errors.Join(err, srv.listener.Close())
		}
		return nil, errors.Join(err, st.Close())
	}
	n.run(context.WithoutCancel(ctx), p)
	return n, nil
}

func (n *Node) listen(ctx context.Context, cfg Config) error {
	main, err := listen(ctx, cfg, cfg.Listen, "--listen")
	if err != nil {
		return err
	}
	n.servers = append(n.servers, main)
	n.URL, n.Address = strings.TrimSuffix(cmp.Or(cfg.PublicURL, main.url), "/"), main.listener.Addr().String()
	if cfg.HooksListen == "" {
		return nil
	}
	hooks, err := listen(ctx, cfg, cfg.HooksListen, "--hooks-listen")
	if err != nil {
		return err
	}
	hooks.hooksOnly = true
	n.servers, n.HooksAddress = append(n.servers, hooks), hooks.listener.Addr().String()
	return nil
}

// configure tries the file first, so that a bad one does not use up the first start.
func (n *Node) configure(ctx context.Context, cfg Config) error {
	if cfg.Apply != nil {
		if _, err := n.Admin.Apply(ctx, admin.Operator(), cfg.Apply, true); err != nil {
			return err
		}
	}
	start, err := n.Admin.Bootstrap(ctx, cfg.OwnerKey, cfg.Apply == nil)
	if err == nil && start.First && cfg.OnFirstStart != nil {
		err = cfg.OnFirstStart(n, start)
	}
	if err != nil || cfg.Apply == nil {
		return err
	}
	applied, err := n.Admin.Apply(ctx, admin.Operator(), cfg.Apply, false)
	if err == nil {
		cfg.Log.Info("applied the configuration file", "changes", len(applied.Changes))
	}
	return err
}

func (n *Node) run(ctx context.Context, p *parts) {
	jobs, failed := errgroup.WithContext(ctx)
	n.failed = failed
	working, stopJobs := context.WithCancel(ctx)
	for _, job := range p.jobs {
		jobs.Go(func() error { return job(working) })
	}
	for _, srv := range n.servers {
		srv.prepare(ctx, p.handler)
		jobs.Go(srv.serve)
	}
	n.stop = sync.OnceValue(func() error {
		// Requests in progress need the jobs, and the jobs need the store.
		var draining sync.WaitGroup
		for _, srv := range n.servers {
			draining.Go(func() { srv.drain(ctx) })
		}
		draining.Wait()
		stopJobs()
		err := jobs.Wait()
		p.client.Close()
		return errors.Join(err, n.Store.Close())
	})
}

// Failed is closed when a part of the node has ended by itself. Stop says why.
func (n *Node) Failed() <-chan struct{} { return n.failed.Done() }

// Stop finishes the requests and deliveries in progress, and closes the store. It
// may be called more than once.
func (n *Node) Stop() error { return n.stop() }
