package detect_test

import (
	"encoding/json"
	"errors"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// offline returns the alerts that Offline raises on the inputs.
func offline(t testing.TB, env *settings.Environment, inputs ...detect.Input) (alerts []detect.Alert) {
	t.Helper()
	o, err := detect.OpenOffline(t.Context(), env, func(body []byte) error {
		alerts = append(alerts, detect.Alert{})
		return json.Unmarshal(body, &alerts[len(alerts)-1])
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, in := range inputs {
		if err := o.Add(t.Context(), in); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(o.Flush(t.Context()), o.Close()); err != nil {
		t.Fatal(err)
	}
	return alerts
}

// The attacks are planted in the middle of the day and share nothing with it, so
// getting exactly their alerts also shows that the day itself raises none.
func TestADayRaisesExactlyItsPlantedAlertsOnTheServerAndOffline(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	start := time.Now().Add(-day).Truncate(time.Second)
	events := synth.Day(1, start)
	var want []string
	for _, attack := range synth.Attacks(1, start.Add(day/2)) {
		events, want = append(events, attack.Events...), append(want, attack.Rule+" "+attack.Key)
	}
	if readEvents := len(rule.BuiltIns()) - 2; len(want) != readEvents {
		t.Fatalf("%d attacks are planted for %d rules", len(want), readEvents)
	}
	synth.Sort(events)

	s := siteOn(t, storetest.OpenAt(t, storetest.SQLite(t)), &settings.Environment{ID: "live", Rules: synth.Rules()})
	s.run()
	var exported []detect.Input
	for i, stored := range s.post(times(len(events), func(i int) string { return string(events[i].Body) })...) {
		exported = append(exported, detect.Input{ID: stored.ID, Body: events[i].Body})
	}
	alerts := s.settle()
	expect(t, alerts, want...)
	if got := offline(t, s.env, exported...); !reflect.DeepEqual(got, alerts) {
		t.Errorf("offline, the alerts are\n%+v, want\n%+v", got, alerts)
	}

	noon := exported[len(exported)/4 : len(exported)/4+1000]
	if !slices.ContainsFunc(offline(t, &settings.Environment{}, noon...), func(a detect.Alert) bool { return a.Key == "192.0.2.10" }) {
		t.Error("the office raises no alert even without its exception")
	}
}

func TestOfflineUsesAnExportedArrivalAndLeavesNothingBehind(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	asked := func(id string, at time.Duration) detect.Input {
		return detect.Input{ID: id, ReceivedAt: base.Add(at), Body: []byte(`{"event_type":"recover","subject":"sam"}`)}
	}
	keyCreated := detect.Input{ID: "audit", Body: []byte(record("rec", `"apikey_created":{}`))}
	alerts := offline(t, &settings.Environment{}, asked("a", 0), asked("b", day), asked("c", day), keyCreated, asked("d", day), keyCreated)
	expect(t, alerts, "sensitive_admin_change rec", "recovery_burst sam")
	if got := alerts[1].Evidence; !slices.Equal(got, []string{"b", "c", "d"}) {
		t.Errorf("the evidence is %q", got)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("%v is left in the temporary folder (%v)", left, err)
	}
}
