package draft_test

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func environment(storage settings.Profile, regions ...string) *settings.Environment {
	env := &settings.Environment{ID: "live", StoragePrivacy: storage, StorageRegions: regions}
	env.FillDefaults()
	return env
}

func TestADraftStoresOnlyWhatTheEnvironmentAllows(t *testing.T) {
	t.Parallel()
	const body = `{"event_type":"request","api_key":"credential-marker","request":{"id":"r1","status":"rejected_fraud",
		"marked_for_deletion_after":"2031-05-06T07:08:09Z","mobile":{"remote_address":"203.0.113.7"},
		"details":{"account":{"email":"ines@example.com"},"privacy":{"storage_region":"eu"}}}}`
	keys := keyring.Ephemeral()
	for _, tc := range []struct {
		name           string
		env            *settings.Environment
		email, address bool
	}{
		{"full", environment(settings.Full), true, true},
		{"pseudonymous", environment(settings.Pseudonymous), false, true},
		{"minimal", environment(settings.Minimal), false, false},
		{"in its region", environment(settings.Full, "eu"), true, true},
		{"outside its region", environment(settings.Full, "us"), false, false},
	} {
		prepared, err := draft.New(keys, tc.env, []byte(body), event.ViaHooks)
		if err != nil {
			t.Fatal(err)
		}
		for text, want := range map[string]bool{"credential-marker": false, "ines@": tc.email, "203.0.113.7": tc.address, "r1": true} {
			if bytes.Contains(prepared.Body, []byte(text)) != want {
				t.Errorf("%s: holding %q should be %t: %s", tc.name, text, want, prepared.Body)
			}
		}
		// Look-ups, detections and retention work from what was received.
		var facts rule.Facts
		facts.Decode(prepared.Facts)
		if !slices.Contains(facts.Marks, rule.Mark{Rule: rule.FraudRejection, Key: event.RequestTerm(keys, "r1")}) {
			t.Errorf("%s: the fraud left no mark", tc.name)
		}
		if !prepared.HasTerm(event.NameTerm(keys, "ines@example.com")) {
			t.Errorf("%s: the event cannot be found by its account", tc.name)
		}
		if want := time.Date(2031, 5, 6, 7, 8, 9, 0, time.UTC); !prepared.Due.Equal(want) {
			t.Errorf("%s: Due = %v, want %v", tc.name, prepared.Due, want)
		}
	}
}

func BenchmarkNew(b *testing.B) {
	keys, env := keyring.Ephemeral(), environment(settings.Full)
	for _, name := range []string{"share", "request"} {
		body, err := os.ReadFile("../../../examples/events/" + name + ".json")
		if err != nil {
			b.Fatal(err)
		}
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(body)))
			for b.Loop() {
				if _, err := draft.New(keys, env, body, event.ViaHooks); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestARequestWithoutItsPIIIsDueAtOnceAlsoFromFormat1(t *testing.T) {
	t.Parallel()
	keys, env := keyring.Ephemeral(), environment(settings.Full)
	ev, err := draft.New(keys, env, []byte(`{"event_type":"request","request":{"id":"r1","pii_removed":true}}`), event.ViaHooks)
	if err != nil || ev.Due.IsZero() || ev.Due.After(time.Now()) {
		t.Fatalf("got %+v, %v", ev, err)
	}
	stored := *ev
	stored.Due = time.Time{}
	if next, err := draft.Upgrade(keys, env, &stored); err != nil || next == nil || !next.Due.Equal(ev.Due) {
		t.Errorf("upgraded to %+v, %v", next, err)
	}
}
