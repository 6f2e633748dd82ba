package deliver_test

import (
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const s3Secret = "Zq8vN3xK7pLw2RtY5mBc9HdF/s3"

func archiveHook(endpoint string, flush time.Duration) settings.Webhook {
	hook := webhook(siem, "s3://archive/logs/name tag")
	hook.Options = settings.Options{Endpoint: endpoint, AccessKeyID: "right", SecretAccessKey: s3Secret, Flush: settings.Duration(flush)}
	return hook
}

func TestAnObjectWaitsForItsFlushAlsoAcrossARestart(t *testing.T) {
	t.Parallel()
	bucket := newMock(t, accept)
	g := newGateway(t, archiveHook(bucket.URL, time.Hour))
	bodies := numbered(3)
	ids := g.publish(bodies[:2]...)
	g.restart()
	ids = append(ids, g.publish(bodies[2])...)
	g.awaitBacklogGauge(siem, 3)
	equal(t, "objects before the flush", len(bucket.requests()), 0)
	equal(t, "health", g.health(siem).State, deliver.Healthy)

	g.edit(siem, func(hook *settings.Webhook) { hook.Options.Flush = settings.Duration(time.Millisecond) })
	g.drain(siem)
	put, want := bucket.requests()[0], ""
	for i, id := range ids {
		want += fmt.Sprintf(`{"id":%q,"type":"share","via":"api","received_at":%q,"body":%s}`+"\n",
			id, g.event(id).ReceivedAt.UTC().Format("2006-01-02T15:04:05.000000Z"), bodies[i])
	}
	equal(t, "objects", []any{len(bucket.requests()), put.Method, put.Text}, []any{1, http.MethodPut, want})
	folder := "/archive/logs/name tag/env=live/date=" + g.event(ids[0]).ReceivedAt.UTC().Format(time.DateOnly) + "/"
	if !strings.HasPrefix(put.URL.Path, folder) || !strings.HasSuffix(put.URL.Path, ".jsonl.gz") {
		t.Errorf("the object is %s, want a .jsonl.gz in %s", put.URL.Path, folder)
	}
}

func TestAFullObjectDoesNotWait(t *testing.T) {
	t.Parallel()
	for name, events := range map[string][]string{"by count": numbered(2001), "by size": marked(9, 512<<10)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bucket := newMock(t, accept)
			g := newGateway(t, archiveHook(bucket.URL, time.Hour))
			g.await(siem, g.publish(events...)[0], history.StateDelivered)
			object := bucket.requests()[0].Text
			stored := strings.Count(object, "\n")
			if stored < len(events)-2 || len(object) > 4<<20 {
				t.Errorf("the object has %d events in %d bytes", stored, len(object))
			}
			equal(t, "left waiting", int(g.health(siem).Backlog), len(events)-stored)
		})
	}
}

func TestAnObjectHoldsOneDayAndARetryReplacesIt(t *testing.T) {
	t.Parallel()
	var days atomic.Int64
	config := storetest.Config(t)
	config.Now = func() time.Time { return time.Now().Add(time.Duration(days.Load()) * 24 * time.Hour) }
	bucket := newMock(t, func(w http.ResponseWriter, r received) {
		if r.Index == 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	g := openGateway(t, config)
	g.create(archiveHook(bucket.URL, time.Millisecond))
	g.publish(numbered(2)...)
	days.Store(1)
	g.publish(numbered(3)...)
	g.start()
	g.drain(siem)

	objects, folders := map[string]int{}, map[string]bool{}
	for _, put := range bucket.requests() {
		objects[put.URL.Path], folders[path.Dir(put.URL.Path)] = strings.Count(put.Text, "\n"), true
	}
	equal(t, "events in each object", slices.Sorted(maps.Values(objects)), []int{2, 3})
	equal(t, "requests, folders", []int{len(bucket.requests()), len(folders)}, []int{3, 2})
}
