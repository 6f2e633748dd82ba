package privacy

import (
	"strconv"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func BenchmarkApply(b *testing.B) {
	load, env := synth.NewLoad(1), &settings.Environment{ID: "live"}
	for _, bc := range []struct {
		name string
		body []byte
		hook settings.Webhook
	}{
		{"share", load.Share(nil), settings.Webhook{Privacy: settings.Pseudonymous}},
		{"request", load.Request(nil), settings.Webhook{Privacy: settings.Pseudonymous}},
		{"request_minimal", load.Request(nil), settings.Webhook{Privacy: settings.Minimal}},
		{"request_regions", load.Request(nil), settings.Webhook{Privacy: settings.Pseudonymous, Regions: []string{"us", "eu"}}},
	} {
		policy := ForWebhook(keys, env, &bc.hook)
		b.Run(bc.name, func(b *testing.B) { measure(b, bc.body, func() { policy.Apply(bc.body) }) })
	}
}

func BenchmarkMaskCredentials(b *testing.B) {
	load := synth.NewLoad(1)
	record := []byte(`{"events":[{"id":"a","apikey_created":{"request":{"name":"b"},"response":{"id":"c","key":"d"}}}]}`)
	for name, body := range map[string][]byte{"share": load.Share(nil), "request": load.Request(nil), "audit": record} {
		b.Run(name, func(b *testing.B) { measure(b, body, func() { MaskCredentials(body) }) })
	}
}

// BenchmarkWebhooks takes a request event from its scan through the redaction for
// each of its webhooks.
func BenchmarkWebhooks(b *testing.B) {
	body, policy := synth.NewLoad(1).Request(nil), ForProfile(keys, "live", settings.Pseudonymous)
	for _, webhooks := range []int{1, 10} {
		b.Run(strconv.Itoa(webhooks), func(b *testing.B) {
			measure(b, body, func() {
				fields, _ := event.Scan(body)
				ev := &event.Event{Env: "live", Body: MaskCredentialsIn(fields.JSON), Cache: event.NewCache(fields.JSON)}
				for range webhooks {
					policy.ApplyToEvent(ev)
				}
			})
		})
	}
}

func measure(b *testing.B, body []byte, do func()) {
	b.ReportAllocs()
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		do()
	}
}
