package store_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// leavers is a store with that external list, and a clock that the test moves.
type leavers struct {
	*store.Store
	t     *testing.T
	env   *settings.Environment
	ahead *atomic.Int64
}

func openLeavers(t *testing.T, cfg store.Config) leavers {
	t.Helper()
	start, ahead := time.Now(), new(atomic.Int64)
	cfg.Now = func() time.Time { return start.Add(time.Duration(ahead.Load())) }
	st := storetest.OpenAt(t, cfg)
	env, err := st.Environment(t.Context(), "live")
	if err != nil {
		env = storetest.Environment(t, st, &settings.Environment{ID: "live", ExternalLists: []settings.ExternalList{{Name: "leavers"}}})
	}
	return leavers{st, t, env, ahead}
}

func (l leavers) write(change store.ListChange) (counts store.ListCounts) {
	l.t.Helper()
	err := l.WriteList(l.t.Context(), l.env, "leavers", change, func(_ *store.Tx, n store.ListCounts) error {
		counts = n
		return nil
	})
	if err != nil {
		l.t.Fatal(err)
	}
	return counts
}

func (l leavers) want(view store.Lists, listed bool, values ...string) {
	l.t.Helper()
	for _, value := range values {
		if got, err := view.Listed(l.t.Context(), "leavers", value); err != nil || got != listed {
			l.t.Errorf("listed(%q) = %v, %v", value, got, err)
		}
	}
}

func listOf(values ...string) (entries []lists.Entry) {
	for _, value := range values {
		entries = append(entries, lists.Entry{Value: value})
	}
	return entries
}

func numbered(prefix string, n int) (values []string) {
	for i := range n {
		values = append(values, fmt.Sprintf("%s%d@example.com", prefix, i))
	}
	return values
}

func TestAListMatchesEverySpellingAndEveryAddressOfANetwork(t *testing.T) {
	t.Parallel()
	l := openLeavers(t, storetest.Config(t))
	if _, err := l.Lists(l.env).Listed(t.Context(), "leavers", "a"); !errors.Is(err, store.ErrListUnwritten) {
		t.Errorf("a list that was never written gave %v", err)
	}
	values := []string{" Jörg@Example.com", "Agent-7", "192.0.2.77/24", "198.51.100.9/32", "2001:DB8::/32", "::ffff:203.0.113.0/120"}
	l.write(store.ListChange{Replace: true, Add: listOf(values...)})
	own := &settings.Environment{ID: "own", Policy: settings.Policy{Lists: map[string][]string{"leavers": values}}}
	for _, view := range []store.Lists{l.Lists(l.env), l.Lists(own)} {
		l.want(view, true, "JO\u0308RG@example.com ", "agent-7", "192.0.2.1", "192.0.2.1:443", "::ffff:192.0.2.9", "198.51.100.9", "[2001:db8::7]", "203.0.113.5")
		l.want(view, false, "", "jorg@example.com", "192.0.3.1", "198.51.100.8", "2001:db9::1", "192.0.2.0/25")
	}
}

func TestListsAgreeWithAModel(t *testing.T) {
	t.Parallel()
	l, random, values := openLeavers(t, storetest.Config(t)), rand.New(rand.NewPCG(1, 2)), numbered("p", 30)
	model := map[string]time.Time{}
	for range 40 {
		change, before := store.ListChange{Replace: random.IntN(5) == 0}, maps.Clone(model)
		if change.Replace {
			clear(model)
		}
		for _, i := range random.Perm(len(values))[:random.IntN(8)] {
			if random.IntN(3) == 0 {
				change.Remove = append(change.Remove, strings.ToUpper(values[i]))
				delete(model, values[i])
				continue
			}
			model[values[i]] = l.Now().Add(time.Duration(1+random.IntN(10)) * time.Hour)
			change.Add = append(change.Add, lists.Entry{Value: values[i], ExpiresAt: model[values[i]]})
		}
		if n := l.write(change); n.Entries != len(model) || n.Added-n.Removed != len(model)-len(before) {
			t.Fatalf("from %d entries to %d, the counts are %+v", len(before), len(model), n)
		}
		l.ahead.Add(int64(time.Hour))
		maps.DeleteFunc(model, func(_ string, expiry time.Time) bool { return !expiry.After(l.Now()) })
		for _, value := range values {
			l.want(l.Lists(l.env), !model[value].IsZero(), value)
		}
	}
	var paged []string
	for after := (keyring.Term{}); ; {
		page, _, err := l.ListEntries(t.Context(), l.env, "leavers", after, 1)
		if err != nil || len(page) == 0 {
			break
		}
		paged, after = append(paged, page[0].Value), page[0].Term
	}
	if slices.Sort(paged); len(paged) == 0 || !slices.Equal(paged, slices.Sorted(maps.Keys(model))) {
		t.Errorf("the pages hold %v, want %v", paged, model)
	}
}

func TestADecisionKeepsItsVersionOfAListUntilTwoSweepsHavePassed(t *testing.T) {
	t.Parallel()
	l := openLeavers(t, storetest.Config(t))
	l.write(store.ListChange{Replace: true, Add: listOf("old1", "old2")})
	begun := l.Lists(l.env)
	l.want(begun, false, "new")
	l.write(store.ListChange{Replace: true, Add: []lists.Entry{{Value: "new"}, {Value: "brief", ExpiresAt: l.Now().Add(time.Hour)}}})
	if _, err := l.SweepLists(t.Context(), "live", 1); err != nil {
		t.Fatal(err)
	}
	l.want(begun, true, "old1", "old2")
	l.want(begun, false, "new")

	l.ahead.Add(int64(time.Hour))
	if parts, err := l.SweepLists(t.Context(), "live", 3); err != nil || parts != 2 {
		t.Errorf("%d parts are left, want a manifest and one shard: %v", parts, err)
	}
	l.want(l.Lists(l.env), true, "new")
}

func TestAnUploadThatFailsChangesNothing(t *testing.T) {
	t.Parallel()
	l := openLeavers(t, storetest.Config(t))
	l.write(store.ListChange{Add: listOf("old")})
	refused := errors.New("refused")
	change := store.ListChange{Replace: true, Add: listOf(numbered("p", 9000)...)}
	if err := l.WriteList(t.Context(), l.env, "leavers", change, func(*store.Tx, store.ListCounts) error { return refused }); !errors.Is(err, refused) {
		t.Fatal(err)
	}
	l.want(l.Lists(l.env), true, "old")
	l.want(l.Lists(l.env), false, "p1@example.com")
	if parts, err := l.SweepLists(t.Context(), "live", 2); err != nil || parts != 2 {
		t.Errorf("%d parts are left: %v", parts, err)
	}
}

func TestNodesShareListsAndLoseNoChange(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	a, b := openLeavers(t, cfg), openLeavers(t, cfg)
	done := make(chan struct{})
	for node, prefix := range map[leavers]string{a: "a", b: "b"} {
		go func() {
			defer func() { done <- struct{}{} }()
			for _, value := range numbered(prefix, 5) {
				node.write(store.ListChange{Add: listOf(value)})
				a.want(a.Lists(a.env), true, value)
				b.want(b.Lists(b.env), true, value)
			}
		}()
	}
	<-done
	<-done
	a.want(a.Lists(a.env), true, append(numbered("a", 5), numbered("b", 5)...)...)
}

func TestFailuresAreCountedForADayOrUntilTheExpressionChanges(t *testing.T) {
	t.Parallel()
	l := openLeavers(t, storetest.Config(t))
	env := l.env.Clone()
	env.Webhooks = []settings.Webhook{{ID: "siem", Filter: "event.a > 1"}}
	count := func() int {
		all, err := l.Failures(t.Context(), env)
		if err != nil || len(all) > 1 {
			t.Fatal(all, err)
		}
		return append(all, store.Failures{})[0].Count
	}
	for want := range 3 {
		if got := count(); got != want {
			t.Errorf("counted %d, want %d", got, want)
		}
		l.ahead.Add(int64(13 * time.Hour))
		l.Scope(env).Failed("webhooks.siem.filter", errors.New("division by zero"))
	}
	if got := count(); got != 2 {
		t.Errorf("counted %d, of which one is 26 hours old", got)
	}
	if env.Webhooks[0].Filter = "event.a > 2"; count() != 0 {
		t.Error("an edited filter keeps its failures")
	}
}
