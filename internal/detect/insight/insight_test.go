package insight_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// stored returns a store whose environment "live" holds the events.
func stored(t *testing.T, profile settings.Profile, bodies ...string) *store.Store {
	return storedAt(t, storetest.Config(t), profile, bodies...)
}

func storedAt(t *testing.T, place store.Config, profile settings.Profile, bodies ...string) *store.Store {
	st := storetest.OpenAt(t, place)
	env := storetest.Environment(t, st, &settings.Environment{ID: "live", StoragePrivacy: profile})
	for chunk := range slices.Chunk(bodies, 500) {
		var drafts []*event.Event
		for _, body := range chunk {
			drafts = append(drafts, must(draft.New(st.Keys(), env, []byte(body), event.ViaHooks)))
		}
		must(st.Append(t.Context(), "live", drafts...))
	}
	return st
}

func request(id string, age time.Duration, members string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"updated_at":%q,%s}}`, id, time.Now().Add(-age).Format(time.RFC3339), members)
}

const fromHome = `"mobile":{"remote_address":"192.0.2.1"}`

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestStoragePrivacyChangesNoCount(t *testing.T) {
	t.Parallel()
	events := []string{
		request("1", time.Minute, `"status":"rejected_appealed","details":{"account":{"id":"a"},"reject_reason":"selfie",`+
			`"appeal_reject_category":"fraud","appeal_reject_reason":"repeat_fraud"}`),
		request("1", 2*time.Minute, fromHome+`,"requester":"agent","status":"rejected_unusable","progress":"face_scanned"`),
		request("2", time.Minute, fromHome+`,"subject":"sam","details":{"account":{"id":"a"}},"progress":"consent_given"`),
		request("3", -time.Hour, fromHome+`,"requester":"agent","details":{"account":{"id":"b"}},"status":"rejected_unusable"`),
		request("4", time.Minute, fromHome+`,"progress":"a stage yet to come"`),
		request("long ago", 2*time.Hour, fromHome+`,"requester":"agent","subject":"kim"`),
		`{"event_type":"share","subject":"sam","request":"2"}`,
	}
	for profile, address := range map[settings.Profile]string{settings.Full: "192.0.2.1", settings.Pseudonymous: "192.0.2.1", settings.Minimal: ""} {
		t.Run(string(profile), func(t *testing.T) {
			t.Parallel()
			r := must(insight.Compute(t.Context(), stored(t, profile, events...), "live", time.Hour))
			r.Addresses[0].Key = "" // a hash, where the address is not stored
			equal(t, "addresses", r.Addresses, []insight.Address{{Address: address, People: 2, Requests: 4, Fraud: 1, LastSeen: r.End}})
			equal(t, "rejections", r.Rejections, insight.Rejections{
				Total:          2,
				ByReason:       []insight.Count{{"", 1}, {"selfie", 1}},
				ByCategory:     []insight.Count{{"fraud", 1}, {"unusable", 1}},
				ByAppealReason: []insight.Count{{"", 1}, {"repeat_fraud", 1}},
			})
			equal(t, "funnel", r.Funnel, []insight.Count{
				{"created", 4}, {"link_opened", 2}, {"app_opened", 2}, {"id_scanned", 2}, {"face_scanned", 2}, {"consent_given", 1},
			})
			if rows := r.Agents.Rows; len(rows) != 1 || rows[0].Requests != 2 || rows[0].Series[60] != 1 {
				t.Errorf("agents are %+v", r.Agents)
			}
		})
	}
}

func TestAReportShowsNoMoreThanThePseudonymousProfile(t *testing.T) {
	t.Parallel()
	const email = "ada.marker@example.com"
	st := stored(t, settings.Full,
		`{"events":[{"id":"1","principal":{"org_member":"`+email+`"},"org_member_invited":{"request":{"email":"marker@example.com"}}}]}`,
		request("1", 0, `"requester":"agent","requester_text":"Marker","subject_text":"Marker","details":{"account":{"id":"marker"}},`+fromHome))
	r := must(insight.Compute(t.Context(), st, "live", time.Hour))
	equal(t, "actors", r.Changes.ByActor, []insight.Count{{privacy.Token(st.Keys(), "live", email), 1}})
	if text := string(must(json.Marshal(r))); strings.Contains(strings.ToLower(text), "marker") {
		t.Errorf("the report shows a personal value: %s", text)
	}
}

func TestAnErasedRequestHasNoAddress(t *testing.T) {
	t.Parallel()
	st := stored(t, settings.Minimal, request("1", 0, fromHome+`,"subject":"sam"`))
	erased := *must(st.Read(t.Context(), "live", 0, 1))[0]
	erased.Reduced = event.Erased
	must(0, st.Update(t.Context(), func(tx *store.Tx) error { return tx.Rewrite("live", &erased) }))
	r := must(insight.Compute(t.Context(), st, "live", time.Hour))
	equal(t, "requests and addresses", []int{r.Requests, len(r.Addresses)}, []int{1, 0})
}

func TestAReportSaysWhenItIsPartial(t *testing.T) {
	t.Parallel()
	st := stored(t, settings.Full, request("1", 0, fromHome), request("2", 0, fromHome), request("3", 0, fromHome))
	r := must(insight.ComputeUpTo(t.Context(), st, "live", time.Hour, 2))
	equal(t, "requests", r.Requests, 2)
	equal(t, "partial before", r.PartialBefore, must(st.Read(t.Context(), "live", 1, 1))[0].ReceivedAt)
}

func TestWindows(t *testing.T) {
	t.Parallel()
	st := stored(t, settings.Full)
	if _, err := insight.Compute(t.Context(), st, "live", 0); !isRefusal(err) {
		t.Errorf("an empty window gives %v", err)
	}
	for _, window := range []time.Duration{1, time.Hour, settings.Day, 30 * settings.Day, 400 * settings.Day, 1<<63 - 1} {
		r := must(insight.Compute(t.Context(), st, "live", window))
		if text := string(must(json.Marshal(r))); len(r.Agents.Series) > 62 || strings.Contains(text, "null") || !r.PartialBefore.IsZero() {
			t.Errorf("the empty report of %v is %s", window, text)
		}
	}
}

func isRefusal(err error) bool {
	_, ok := problem.From(err)
	return ok
}
