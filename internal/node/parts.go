package node

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/api"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/privacy/drift"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// parts is a node's services, connected but not yet running.
type parts struct {
	admin   *admin.Service
	client  *egress.Client
	handler http.Handler
	jobs    []func(context.Context) error
}

func assemble(cfg Config, st *store.Store, hooksURL string) (*parts, error) {
	log, m := cfg.Log, metrics.New()
	guard := egress.NewGuard(cfg.AllowNetworks)
	client := egress.New(egress.Config{Guard: guard, Proxy: cfg.Proxy, NoProxy: cfg.NoProxy})

	sender := deliver.New(deliver.Config{Store: st, Log: log, Metrics: m, Client: client, Enricher: upstream.NewEnricher(client), PublicURL: cfg.PublicURL})
	detector := detect.New(detect.Config{Store: st, Log: log, Metrics: m})
	decider := recovery.New(recovery.Config{Store: st, Log: log, Metrics: m, Detect: detector, Deliver: sender})
	paths := drift.New(drift.Config{Store: st, Log: log})
	taker := intake.New(intake.Config{Store: st, Log: log, Metrics: m, Recovery: decider, Observe: paths.Observe})
	eraser := erasure.New(erasure.Config{Store: st, Log: log, Deliver: sender, Records: []erasure.Records{
		{Kind: "note", Find: note.About, Remove: note.Delete},
		{Kind: "block", Find: recovery.BlocksNaming},
		{Kind: "list", Find: store.ListsHolding},
	}})
	nametag := upstream.New(upstream.Config{Store: st, Log: log, Metrics: m, Client: client, BaseURL: hooksURL})
	actions := admin.New(admin.Config{
		Store: st, Log: log, Guard: guard, Intake: taker, Upstream: nametag, Deliver: sender, Recovery: decider, Erasure: eraser, Drift: paths,
		Warnings: []warning.Source{st.Warnings, taker.Warnings, nametag.Warnings, detector.Warnings},
	})

	routes := api.New(api.Config{Admin: actions, Intake: taker, Metrics: m, Log: log, Version: cfg.Version})
	pages, err := console.New(console.Config{Admin: actions, Store: st, Log: log, PublicURL: cfg.PublicURL, OIDC: cfg.OIDC})
	if err != nil {
		return nil, err
	}
	return &parts{
		admin:   actions,
		client:  client,
		handler: dispatch(routes, pages),
		jobs:    []func(context.Context) error{sender.Run, detector.Run, eraser.Run, nametag.Run, taker.Run, paths.Run, actions.Run},
	}, nil
}

// dispatch gives the console every path that is not the API's.
func dispatch(routes, pages http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if api.Serves(r.URL.Path) {
			routes.ServeHTTP(w, r)
		} else {
			pages.ServeHTTP(w, r)
		}
	}
}
