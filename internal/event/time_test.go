package event_test

import (
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

func TestAnEventsOwnTime(t *testing.T) {
	t.Parallel()
	noon := time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)
	check := func(want time.Time, unreadable bool, values ...string) {
		for _, value := range values {
			f, err := event.Scan([]byte(`{"request":{"updated_at":` + value + `}}`))
			if err != nil || !f.Time.Equal(want) || f.UnreadableTime != unreadable {
				t.Errorf("%s gives %v, unreadable %t, %v", value, f.Time, f.UnreadableTime, err)
			}
		}
	}
	check(noon, false, `"2026-03-02T13:00:00+01:00"`, `"2026-03-02T12:00:00"`, `"2026-03-02 12:00:00.000"`, `"2026-03-02t12:00:00z"`,
		`"2026-03-02 13:00:00 +0100 CET"`, `"2026-03-02 12:00:00 UTC"`, `1772452800`, `"1772452800"`, `1772452800000`, `1.7724528e15`, `1772452800000000000`)
	check(time.Time{}, false, `null`, `""`, `"0001-01-01T00:00:00Z"`)
	check(time.Time{}, true, `"03/02/2026"`, `20260302`, `true`, `"NaN"`, `{}`, `"2026-03-02 12:00:00 PST"`)
}
