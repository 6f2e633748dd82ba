package detect_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func stage(id, status, members string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":%q,%s}}`, id, status, members)
}

func TestEveryNameOfAnAccountCountsForRepeatedRejections(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(times(3, func(i int) string { return request{id: name("e", i), status: unusable, externalID: "emp-1"}.body() })...)
	s.post(
		stage("m1", unusable, `"details":{"account":{"email":"J\u00d6RG@example.com"}}`),
		stage("m2", unusable, `"properties":{"account":{"immutable_external_id":"jo\u0308rg@example.com"}}`),
		stage("m3", unusable, `"properties":{"account":{"ids":["j\u00f6rg@example.com"]}}`))
	expect(t, s.detect(), "repeated_rejections emp-1", "repeated_rejections j\u00f6rg@example.com")
}

func TestAPlaceholderJoinsNobodysRejections(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	rejected := func(id, account string) string {
		return request{id: id, status: unusable, account: account, email: "noreply@example.com"}.body()
	}
	s.post(times(5, func(i int) string { return rejected(name("r", i), name("a", i)) })...)
	expect(t, s.detect())
	s.post(rejected("x", "a0"), rejected("y", "a0"), rejected("v", "a1"), rejected("w", "a1"))
	s.bothWays(func(when string) {
		for account, want := range map[string]int{"a0": 1, "a1": 1, "a2": 0} {
			if got := s.alertsAbout("", account, "repeated_rejections", lastHour()); got != want {
				t.Errorf("%s: %s has %d alerts, want %d", when, account, got, want)
			}
		}
	})
}

func TestRejectionsCountAtTheirOwnTimeHoweverItIsWritten(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for i := range 3 {
		at := base.Add(time.Duration(i) * 7 * day)
		s.post(stage(name("z", i), unusable, at.Format(`"subject":"zoneless","updated_at":"2006-01-02T15:04:05"`)),
			stage(name("e", i), unusable, fmt.Sprintf(`"subject":"epoch","updated_at":%d`, at.Unix())))
	}
	expect(t, s.detect())
}

func TestAnAddressInBracketsIsTheSameAddress(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(times(5, func(i int) string {
		return request{id: name("r", i), subject: name("s", i), phone: []string{"2001:db8::7", "[2001:db8::7]"}[i%2]}.body()
	})...)
	expect(t, s.detect(), "shared_address 2001:db8::7")
}

func TestAFraudWithoutARequestIDOrWithANumberForANameStillCounts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(stage("", fraud, `"subject":"sam"`), stage("r1", fraud, `"external_ids":[4711]`), stage("r2", fraud, `"external_ids":"emp-2"`))
	s.post(stage("", fraud, `"subject":"kim","label":"first"`), stage("", fraud, `"subject":"kim","label":"second"`))
	s.bothWays(func(when string) {
		if n := s.alertsAbout("kim", "", "fraud_rejection", lastHour()); n != 2 {
			t.Errorf("%s: two frauds without an id raise %d alerts", when, n)
		}
		for _, who := range [][2]string{{"sam", ""}, {"", "4711"}, {"", "emp-2"}} {
			if n := s.alertsAbout(who[0], who[1], "fraud_rejection", lastHour()); n != 1 {
				t.Errorf("%s: %q has %d alerts, want 1", when, who, n)
			}
		}
	})
}

func TestADueAlertHasTheIDThatItIsStoredUnder(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(times(3, func(i int) string {
		return request{id: name("r", i), status: fraud, account: "a", email: "a@example.com"}.body()
	})...)
	ids := func() (ids []string) {
		for _, a := range slices.Concat(s.alertRefs("", "a", "fraud_rejection", lastHour()), s.alertRefs("", "a", "repeated_rejections", lastHour())) {
			ids = append(ids, a.ID)
		}
		return slices.Sorted(slices.Values(ids))
	}
	due := ids()
	s.detect()
	var stored []string
	for _, ev := range s.events(store.Query{Types: []string{event.TypeAlert}}) {
		stored = append(stored, ev.ID)
	}
	if slices.Sort(stored); len(due) != 4 || !slices.Equal(due, stored) || !slices.Equal(ids(), stored) {
		t.Errorf("due were %q, and stored are %q", due, stored)
	}
}

func TestAKnownHolderSharedBeforeTheAlerts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(bodies(
		request{id: "1", status: "shared", subject: "owner", account: "a", at: -30 * day},
		request{id: "2", status: "shared", subject: "elsewhere", account: "b", at: -30 * day},
		request{id: "3", status: "shared", subject: "overtook", account: "a", at: time.Hour},
		request{id: "4", status: fraud, subject: "impostor", account: "a", email: "a@example.com"},
		request{id: "5", status: "shared", subject: "impostor", account: "a"},
	)...)
	for subject, want := range map[string]bool{"owner": true, "elsewhere": false, "overtook": false, "impostor": false, "": false} {
		who, alerts := s.person(subject, "a@example.com", lastHour()), s.alertRefs(subject, "a@example.com", "fraud_rejection", lastHour())
		if len(alerts) != 1 || detect.KnownHolder(who, alerts, base) != want || detect.KnownHolder(who, nil, base.Add(2*time.Hour)) != want {
			t.Errorf("%q with the alerts %v: want known_holder %t", subject, alerts, want)
		}
	}
}

func TestFactsOfANewerVersionAreNeverTakenForNone(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	newer := s.draft(event.ViaHooks, request{id: "r", status: fraud, subject: "sam"}.body())
	newer.Facts[0]++
	_, err := s.store.Append(t.Context(), s.env.ID, newer)
	s.check(err)
	question := person.Question{Event: s.draft(event.ViaHooks, recovery("sam", "", 0)), Fields: &event.Fields{Subject: "sam"}}
	if _, err := person.Load(t.Context(), s.store, s.env.ID, question); !errors.Is(err, rule.ErrUnknownFacts) {
		t.Errorf("the history gives %v", err)
	}
	if err := s.reader(detect.DefaultBudget).CatchUp(t.Context()); !errors.Is(err, rule.ErrUnknownFacts) {
		t.Errorf("the reader gives %v", err)
	}
}
