package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// setup is how a gateway differs from its defaults, which include the
// pseudonymous profile and every built-in rule.
type setup struct {
	// format is that of its one webhook, if it has one.
	format   string
	postgres bool
}

// withStore runs work on the configuration of a new store.
func (b *bench) withStore(ctx context.Context, postgres bool, work func(store.Config) error) (err error) {
	cfg := store.Config{MasterKey: keyring.NewMasterKey()}
	if cfg.Dir, err = os.MkdirTemp(b.dir, "data-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(cfg.Dir)) }()
	if !postgres {
		return work(cfg)
	}
	var drop func() error
	if cfg.URL, drop, err = storetest.NewSchema(ctx, b.database); err != nil {
		return err
	}
	return errors.Join(work(cfg), drop())
}

// withNode runs work against lanyard on a store.
func (b *bench) withNode(ctx context.Context, cfg store.Config, work func(*rig.Process) error) error {
	env := []string{"LANYARD_OWNER_KEY=" + rig.OwnerKey, "LANYARD_MASTER_KEY=" + cfg.MasterKey.Hex(), "LANYARD_DATABASE=" + cfg.URL}
	p, err := rig.Start(rig.Command(ctx, b.binary, env, "serve", "--data", cfg.Dir, "--listen", "127.0.0.1:0", "--allow-network", "127.0.0.1"))
	if err != nil {
		return err
	}
	if err := errors.Join(work(p), p.Stop()); err != nil {
		return fmt.Errorf("%w\n%s", err, p.Output())
	}
	return nil
}

// withGateway runs work against lanyard on a new store.
func (b *bench) withGateway(ctx context.Context, s setup, work func(*rig.Process, *rig.Sink) error) error {
	sink := rig.NewSink()
	defer sink.Close()
	return b.withStore(ctx, s.postgres, func(cfg store.Config) error {
		return b.withNode(ctx, cfg, func(p *rig.Process) error {
			if err := setUp(ctx, p, s.format, sink); err != nil {
				return err
			}
			return work(p, sink)
		})
	})
}

// setUp gives the environment live its source, and a webhook if a format is named.
func setUp(ctx context.Context, p *rig.Process, format string, sink *rig.Sink) error {
	if err := patch(ctx, p, `{"source":{"secret":%q}}`, rig.SourceSecret); err != nil || format == "" {
		return err
	}
	return addWebhook(ctx, p, "sink", format, sink)
}

func patch(ctx context.Context, p *rig.Process, format string, args ...any) error {
	_, err := p.Call(ctx, http.MethodPatch, "/api/envs/live", fmt.Sprintf(format, args...))
	return err
}

func addWebhook(ctx context.Context, p *rig.Process, id, format string, sink *rig.Sink) error {
	address := sink.URL
	if format == "splunk" {
		address += "/services/collector"
	}
	return patch(ctx, p, `{"add_webhooks":[{"id":%q,"url":%q,"format":%q,"authorization_header":"Splunk made-up","events":["share","request"],"enabled":true}]}`, id, address, format)
}
