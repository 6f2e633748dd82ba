package store_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestTheStoreIsNotReadyWhileOnlyEventsFail(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	// So it is on a full disk, where a small update still fits its page.
	refuse := "CREATE TRIGGER refuse BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'no room'); END"
	allow := "DROP TRIGGER refuse"
	if st.Shared() {
		refuse, allow = "ALTER TABLE events ADD CONSTRAINT refuse CHECK (false)", "ALTER TABLE events DROP CONSTRAINT refuse"
	}
	must(st.DB().ExecContext(t.Context(), refuse))
	if _, err := st.Append(t.Context(), live, draft("share", "{}")); err == nil {
		t.Fatal("the event was stored")
	}
	update(t, st, func(tx *store.Tx) error { return tx.SetCursor(live, "detect", 1) })
	if st.Ready(t.Context()) == nil {
		t.Error("the store is ready")
	}

	must(st.DB().ExecContext(t.Context(), allow))
	if err := st.Ready(t.Context()); err != nil {
		t.Error(err)
	}
	wantWhole(t, cfg)
}

func TestEventsOfOneEnvironmentDoNotCrowdOutAnothers(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.SQLite(t))
	release := stall(t, st)
	outcomes := make(chan error)
	offer := func(env string, size int) {
		outcomes <- st.Offer(t.Context(), env, []*event.Event{{Body: make([]byte, size)}}, func(*store.Tx) error { return nil })
	}
	go offer("flooded", 48<<20)
	go offer("flooded", 48<<20)
	if err := await(t, outcomes, "a refusal"); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("got %v while the queue was full", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := st.Append(ctx, live, draft("share", "{}")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the other environment's event got %v, where it should wait", err)
	}
	release()
	must(0, await(t, outcomes, "the flood"))
}
