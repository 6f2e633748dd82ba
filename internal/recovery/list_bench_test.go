package recovery_test

import (
	"fmt"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// BenchmarkDecideByList times a whole decision by a policy that searches a list
// for the person's names and for an address.
func BenchmarkDecideByList(b *testing.B) {
	for _, size := range []int{10, lists.MaxEntries} {
		b.Run(fmt.Sprint("entries=", size), func(b *testing.B) {
			n := start(b, settings.Environment{
				ExternalLists: []settings.ExternalList{{Name: "risky"}},
				Policy:        settings.Policy{Rules: []settings.PolicyRule{{Name: "risky", DenyIf: `person_listed("risky") || listed("risky", "192.0.2.1")`}}},
			})
			entries := []lists.Entry{{Value: "198.51.100.0/24"}}
			for i := range size - 1 {
				entries = append(entries, lists.Entry{Value: fmt.Sprintf("listed-%d@example.com", i)})
			}
			change := store.ListChange{Replace: true, Add: entries}
			if err := n.store.WriteList(b.Context(), n.env(), "risky", change, func(*store.Tx, store.ListCounts) error { return nil }); err != nil {
				b.Fatal(err)
			}
			awaitQuiet()
			for i := 0; b.Loop(); i++ {
				if got := n.ask(about(fmt.Sprint(i))); !got.Allowed {
					b.Fatalf("got %+v", got)
				}
			}
		})
	}
}
