package drift

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func newConfig(t *testing.T) Config {
	st := storetest.Open(t)
	storetest.Environment(t, st, &settings.Environment{ID: "live"})
	storetest.Environment(t, st, &settings.Environment{ID: "test"})
	return Config{Store: st, Log: slog.New(slog.DiscardHandler)}
}

func list(t *testing.T, s *Service, env string) []Path {
	t.Helper()
	paths, err := s.List(t.Context(), env)
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

func TestPathsOutliveTheNodeThatSawThem(t *testing.T) {
	t.Parallel()
	cfg := newConfig(t)
	first := New(cfg)
	first.Observe("live", []byte(`{"event_type":"request","request":{"shoe_size":44,"id":7,"label":"known"}}`))
	first.Observe("deleted", []byte(`{"a":1}`))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	if err := first.Run(stopped); err != nil {
		t.Fatal(err)
	}

	second := New(cfg)
	second.Observe("live", []byte(`{"event_type":"request","request":{"shoe_size":45}}`))
	second.Observe("live", []byte(`{"event_type":"ines@example.com","note":"a"}`))
	paths := list(t, second, "live")
	var got []string
	for _, p := range paths {
		got = append(got, fmt.Sprint(p.Type, " ", p.Path, " ", p.LastSeen.After(p.FirstSeen)))
	}
	if want := []string{"request request.id false", "request request.shoe_size true", "unknown note false"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if other := list(t, second, "test"); other == nil || len(other) > 0 {
		t.Errorf("another environment has %#v", other)
	}
}

func TestTheListIsBounded(t *testing.T) {
	t.Parallel()
	s := New(newConfig(t))
	for i := range maxPaths + 100 {
		s.Observe("live", fmt.Appendf(nil, `{"field_%d":1}`, i))
	}
	if got := len(list(t, s, "live")); got != maxPaths {
		t.Errorf("got %d paths", got)
	}
}
