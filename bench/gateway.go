package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// setup is how a gateway differs from its defaults, which include the
// pseudonymous profile and every built-in rule.
type setup struct {
	// format is that of its one webhook, if it has one.
	format   string
	postgres bool
}

// withGateway runs work against lanyard on a new store.
func (b *bench) withGateway(ctx context.Context, s setup, work func(*rig.Process, *rig.Sink) error) (err error) {
	dir, err := os.MkdirTemp(b.dir, "data-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	env := []string{"LANYARD_OWNER_KEY=" + rig.OwnerKey, "LANYARD_MASTER_KEY=" + keyring.NewMasterKey().Hex()}
	if s.postgres {
		database, drop, makeErr := storetest.NewSchema(ctx, b.database)
		if makeErr != nil {
			return makeErr
		}
		defer func() { err = errors.Join(err, drop()) }()
		env = append(env, "LANYARD_DATABASE="+database)
	}
	sink := rig.NewSink()
	defer sink.Close()
	p, err := rig.Start(rig.Command(ctx, b.binary, env, "serve", "--data", dir, "--listen", "127.0.0.1:0", "--allow-network", "127.0.0.1"))
	if err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, p.Stop()); err != nil {
			err = fmt.Errorf("%w\n%s", err, p.Output())
		}
	}()
	if err := patch(ctx, p, `{"source":{"secret":%q}}`, rig.SourceSecret); err != nil {
		return err
	}
	if s.format != "" {
		if err := addWebhook(ctx, p, "sink", s.format, sink); err != nil {
			return err
		}
	}
	return work(p, sink)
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
