package admin_test

import (
	"fmt"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func BenchmarkAuthenticate(b *testing.B) {
	s, start := bootstrap(b, storetest.Open(b))
	b.ReportAllocs()
	for b.Loop() {
		_, err := s.Authenticate(b.Context(), start.OwnerKey)
		must(b, err)
	}
}

// BenchmarkEventPage grows one log, and reads the same pages at each size. All
// but the newest lie at its start, which is no longer in memory.
func BenchmarkEventPage(b *testing.B) {
	st := storetest.Open(b)
	s, _ := bootstrap(b, st)
	snapshot, err := st.Settings(b.Context())
	must(b, err)
	var events int
	for _, size := range []int{100_000, 1_000_000} {
		for events < size {
			drafts := make([]*event.Event, 1000)
			for i := range drafts {
				body := fmt.Appendf(nil, `{"event_type":"share","subject":"s%d","request":"r%d"}`, events/5, events)
				drafts[i], err = draft.New(st.Keys(), snapshot.Environment(admin.LiveID), body, event.ViaAPI)
				must(b, err)
				events++
			}
			_, err := st.Append(b.Context(), admin.LiveID, drafts...)
			must(b, err)
		}
		for name, q := range map[string]admin.EventQuery{
			"newest":   {},
			"deep":     {Paging: admin.Paging{Cursor: "before-100"}},
			"type":     {Types: []string{event.TypeAudit}},
			"timeline": {Subject: "s7"},
		} {
			b.Run(fmt.Sprintf("%s/%d", name, size), func(b *testing.B) {
				for b.Loop() {
					if page, err := s.Events(b.Context(), admin.Operator(), admin.LiveID, q); err != nil || len(page.Events) == 0 {
						b.Fatalf("got %d events, %v", len(page.Events), err)
					}
				}
			})
		}
	}
}

// BenchmarkTimeline shows whether a timeline's cost is in proportion to one
// person's requests.
func BenchmarkTimeline(b *testing.B) {
	for _, requests := range []int{2_000, 20_000} {
		b.Run(fmt.Sprint(requests), func(b *testing.B) {
			st := storetest.Open(b)
			s, _ := bootstrap(b, st)
			env, err := st.Environment(b.Context(), admin.LiveID)
			must(b, err)
			for i := range requests / 1000 {
				drafts := make([]*event.Event, 1000)
				for j := range drafts {
					body := fmt.Appendf(nil, `{"event_type":"request","request":{"id":"r%d-%d","subject":"ines","status":"shared","details":{"account":{"id":"a1"}}}}`, i, j)
					drafts[j], err = draft.New(st.Keys(), env, body, event.ViaAPI)
					must(b, err)
				}
				_, err := st.Append(b.Context(), admin.LiveID, drafts...)
				must(b, err)
			}
			for b.Loop() {
				if page, err := s.Events(b.Context(), admin.Operator(), admin.LiveID, admin.EventQuery{Subject: "ines"}); err != nil || len(page.Events) == 0 {
					b.Fatalf("got %d events, %v", len(page.Events), err)
				}
			}
		})
	}
}
