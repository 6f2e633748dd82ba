package store_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func editLive(t *testing.T, st *store.Store, edit func(*settings.Environment)) {
	t.Helper()
	env := must(st.Settings(t.Context())).Environment(live).Clone()
	edit(env)
	storetest.Environment(t, st, env)
}

func TestAWebhookKnowsWhenItWasOn(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	editLive(t, st, func(env *settings.Environment) { env.Webhooks = nil })
	fill(t, st, 1)
	for _, enabled := range []bool{true, false, true} {
		editLive(t, st, func(env *settings.Environment) { env.Webhooks = []settings.Webhook{{ID: "siem", Enabled: enabled}} })
		fill(t, st, 1)
	}
	hook := siem(t, st)
	if got := []bool{hook.WasOn(1), hook.WasOn(2), hook.WasOn(3), hook.WasOn(4)}; !slices.Equal(got, []bool{false, true, false, true}) {
		t.Errorf("was on: %v", got)
	}
	destinations := must(st.Destinations(t.Context(), live))
	if position := must(st.Position(t.Context(), hook.Destination)); position != 1 || len(destinations) != 2 || !destinations[0].Removed {
		t.Errorf("position %d, destinations %+v", position, destinations)
	}
}

func TestOnlyAnEditOfAWebhookChangesItsVersion(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	first := siem(t, st).Version
	editLive(t, st, func(env *settings.Environment) { env.Name = "Renamed" })
	second := siem(t, st).Version
	editLive(t, st, func(env *settings.Environment) { env.Webhooks[0].Ordered = true })
	if third := siem(t, st).Version; second != first || third == second {
		t.Errorf("versions %d, %d, %d", first, second, third)
	}
}

func TestEachEnvironmentFollowsCreationAndDeletion(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	news := make(chan string, 10)
	go st.EachEnvironment(t.Context(), func(ctx context.Context, env string) {
		news <- "start " + env
		<-ctx.Done()
		news <- "stop " + env
	})
	got := []string{await(t, news, "live")}
	storetest.Environment(t, st, &settings.Environment{ID: "test"})
	got = append(got, await(t, news, "test"))
	update(t, st, func(tx *store.Tx) error { return tx.DeleteEnvironment(live) })
	if got = append(got, await(t, news, "the deletion")); !slices.Equal(got, []string{"start live", "start test", "stop live"}) {
		t.Errorf("got %v", got)
	}
}

func TestRecordsExpire(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	notes := store.Table[string]{Kind: "note"}
	update(t, st, func(tx *store.Tx) error {
		return errors.Join(
			notes.Put(tx, live, "kept", "a", time.Time{}),
			notes.Put(tx, live, "later", "b", tx.Now().Add(time.Hour)),
			notes.Put(tx, live, "past", "c", tx.Now().Add(-time.Hour)))
	})
	_, found, err := notes.Get(t.Context(), st, live, "past")
	if got := must(notes.List(t.Context(), st, live)); must(found, err) || !slices.Equal(got, []store.Entry[string]{{"kept", "a"}, {"later", "b"}}) {
		t.Errorf("got %v; found the expired one: %v", got, found)
	}
	must(0, st.Upkeep(t.Context()))
	var rows int
	if must(0, st.DB().QueryRowContext(t.Context(), "SELECT count(*) FROM records WHERE kind = 'note'").Scan(&rows)); rows != 2 {
		t.Errorf("%d rows after upkeep", rows)
	}
}

func TestOpenRefuses(t *testing.T) {
	t.Parallel()
	refusal := func(t *testing.T, cfg store.Config, want string) {
		t.Helper()
		st, err := store.Open(t.Context(), cfg)
		if err == nil {
			must(0, st.Close())
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	t.Run("a second writer", func(t *testing.T) {
		t.Parallel()
		cfg := storetest.SQLite(t)
		st := open(t, cfg)
		refusal(t, cfg, "another Lanyard process is writing")
		fill(t, st, 1)
	})
	t.Run("a wrong master key", func(t *testing.T) {
		t.Parallel()
		cfg := storetest.Config(t)
		must(0, open(t, cfg).Close())
		wrong := cfg
		wrong.MasterKey = keyring.NewMasterKey()
		refusal(t, wrong, "master key")
		wantWhole(t, cfg)
	})
	t.Run("a newer format", func(t *testing.T) {
		t.Parallel()
		cfg := storetest.Config(t)
		st := open(t, cfg)
		must(st.DB().ExecContext(t.Context(), "INSERT INTO lanyard_migrations (version_id, is_applied) VALUES (99, true)"))
		must(0, st.Close())
		refusal(t, cfg, "format 99, from a newer Lanyard")
	})
	t.Run("a malformed URL, without quoting it", func(t *testing.T) {
		t.Parallel()
		_, err := store.Open(t.Context(), store.Config{URL: "postgres://lanyard:hunter2%@127.0.0.1:port/db"})
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	})
}

func TestOldWorkCannotWriteToANewEnvironmentOfItsName(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	leases, done := make(chan *store.Lease, 2), make(chan struct{})
	defer close(done)
	go st.EachEnvironment(t.Context(), func(ctx context.Context, _ string) {
		st.Own(ctx, "detect", func(_ context.Context, lease *store.Lease) error {
			leases <- lease
			<-done // It is slow to notice.
			return nil
		})
	})
	old := await(t, leases, "the lease")
	update(t, st, func(tx *store.Tx) error { return tx.DeleteEnvironment(live) })
	storetest.Environment(t, st, &settings.Environment{ID: live})

	if err := st.Update(t.Context(), func(tx *store.Tx) error { return tx.Fence(old) }); !errors.Is(err, store.ErrNoEnvironment) {
		t.Errorf("got %v", err)
	}
}
