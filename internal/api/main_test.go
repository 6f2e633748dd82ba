package api_test

import (
	"context"
	"log/slog"
	"net"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/api"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/drift"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/erasure"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// start runs a node with the environment live, and returns its owner.
func start(t *testing.T) client {
	t.Helper()
	st, log, m := storetest.Open(t), slog.New(slog.NewTextHandler(t.Output(), nil)), metrics.New()
	guard := egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})
	sender := deliver.New(deliver.Config{Store: st, Log: log, Metrics: m, Client: egress.New(egress.Config{Guard: guard})})
	detector := detect.New(detect.Config{Store: st, Log: log, Metrics: m})
	decider := recovery.New(recovery.Config{Store: st, Log: log, Metrics: m, Detect: detector, Deliver: sender})
	paths := drift.New(drift.Config{Store: st, Log: log})
	in := intake.New(intake.Config{Store: st, Log: log, Metrics: m, Recovery: decider, Observe: paths.Observe})
	eraser := erasure.New(erasure.Config{Store: st, Log: log, Deliver: sender})
	actions := admin.New(admin.Config{Store: st, Log: log, Guard: guard, Intake: in, Deliver: sender, Recovery: decider, Erasure: eraser, Drift: paths})
	first, err := actions.Bootstrap(t.Context(), "", true)
	if err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	t.Cleanup(group.Wait)
	for _, run := range []func(context.Context) error{sender.Run, detector.Run, paths.Run, eraser.Run} {
		group.Go(func() { _ = run(t.Context()) })
	}
	server := httptest.NewUnstartedServer(api.New(api.Config{Admin: actions, Intake: in, Metrics: m, Log: log}))
	server.Config.BaseContext = func(net.Listener) context.Context { return t.Context() }
	server.Start()
	t.Cleanup(server.Close)
	return client{t, server.URL, first.OwnerKey}
}
