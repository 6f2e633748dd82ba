package deliver_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func (g *gateway) recipients(ids ...string) []deliver.Recipient {
	g.t.Helper()
	events := make([]*event.Event, len(ids))
	for i, id := range ids {
		events[i] = g.event(id)
	}
	found, err := g.Recipients(g.t.Context(), envID, events)
	g.must(err)
	return found
}

func (m *mock) host() string { return m.Listener.Addr().String() }

func TestRecipientsAreTheHostsThatReallyGotTheEvents(t *testing.T) {
	t.Parallel()
	first, second, slow, bucket, closed := newMock(t, broken), newMock(t, accept), newMock(t, hang(t)), newMock(t, accept), newMock(t, accept)
	closed.Close()
	moved, refusing, paused := webhook("moved", first.URL), webhook("refusing", closed.URL), webhook("paused", second.URL)
	moved.RetrySchedule, refusing.RetrySchedule, paused.Paused = waits(2, time.Hour), waits(2, time.Hour), true
	g := newGateway(t, moved, refusing, paused, webhook("slow", slow.URL), archiveHook(bucket.URL, time.Millisecond))
	id := g.publish(personalEvent)[0]
	g.awaitAttempts("moved", id, 1)
	g.awaitAttempts("refusing", id, 1)
	g.await(siem, id, history.StateDelivered)
	slow.await(1)
	g.edit("moved", func(hook *settings.Webhook) { hook.URL, hook.Privacy = second.URL, settings.Minimal })
	attempts := g.await("moved", id, history.StateDelivered).Attempts
	equal(t, "each attempt's profile", []settings.Profile{attempts[0].Privacy, attempts[1].Privacy}, []settings.Profile{settings.Full, settings.Minimal})
	g.editEnv(func(env *settings.Environment) { env.Webhooks = env.Webhooks[1:] })

	want := []deliver.Recipient{
		{Webhook: "moved", Host: first.host(), Privacy: settings.Full, Events: 1},
		{Webhook: "moved", Host: second.host(), Privacy: settings.Minimal, Events: 1},
		{Webhook: siem, Host: bucket.host(), Privacy: settings.Full, Events: 1, Archive: true},
		{Webhook: "slow", Host: slow.host(), Privacy: settings.Full, Events: 1, InFlight: 1},
	}
	slices.SortFunc(want[:2], func(a, b deliver.Recipient) int { return strings.Compare(a.Host, b.Host) })
	equal(t, "recipients", g.recipients(id), want)
	slow.CloseClientConnections()
	slow.respond(accept)
}

func TestWhatWaitsOnAnotherNodeMayBeInFlight(t *testing.T) {
	t.Parallel()
	config, release := storetest.Postgres(t), make(chan struct{})
	slow := newMock(t, after(t, release, accept))
	first := openGateway(t, config)
	first.create(webhook("slow", slow.URL))
	first.start()
	id := first.publish(personalEvent)[0]
	slow.await(1)

	second := openGateway(t, config)
	want := []deliver.Recipient{{Webhook: "slow", Host: slow.host(), Privacy: settings.Full, Events: 1, InFlight: 1}}
	equal(t, "in flight", second.recipients(id), want)
	close(release)
	first.drain("slow")
	want[0].InFlight = 0
	equal(t, "landed", second.recipients(id), want)
}

func TestARemovedWebhooksUntriedEventsStayListed(t *testing.T) {
	t.Parallel()
	hook := webhook("w", newMock(t, accept).URL)
	hook.Paused, hook.Filter = true, "event.n != 1"
	g := newGateway(t, hook)
	ids := g.publish(numbered(3)...)
	before := g.env()
	without := before.Clone()
	without.Webhooks = nil
	g.must(g.store.Update(t.Context(), func(tx *store.Tx) error {
		return cmp.Or(history.RecordRemovals(tx, before, without), tx.PutEnvironment(without))
	}))
	g.publish(numbered(1)...)

	failed := g.list(history.Query{State: history.StateFailed})
	equal(t, "failed", eventIDs(failed), []string{ids[2], ids[0]})
	equal(t, "removed", failed[0].Removed, true)
	equal(t, "pending", len(g.list(history.Query{State: history.StatePending})), 0)
}
