package erasure

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestRetentionReducesAndThenRemoves(t *testing.T) {
	t.Parallel()
	d := newDestination(t)
	r := newRig(t, settings.Environment{Source: d.source(), Webhooks: []settings.Webhook{d.webhook("siem", "/", settings.Full)}})
	r.startDeliver()
	r.publish(story("ines")...)
	r.settle(d, 3)
	// More than one batch, which the webhook never gets.
	r.publish(slices.Repeat([]string{stage("ines", "shared", "")}, batchSize)...)
	between := time.Now()
	r.publish(story("omar")...)

	r.sweepIn(29 * settings.Day)
	r.holds("private-ines", 3+batchSize)

	r.sweepAt(between.Add(30 * settings.Day))
	r.holds("private-ines", 0)
	r.holds("private-omar", 3)
	r.holds("ines", 5+batchSize)
	if log := fmt.Sprint(r.deliveries()); strings.Contains(log, "private-ines") {
		t.Errorf("the delivery log holds %s", log)
	}
	keys, shared := r.store.Keys(), r.events(`"shared"`)[0]
	if shared.Reduced != event.Expired || shared.HasTerm(event.AddressTerm(keys, "192.0.2.1")) || !shared.HasTerm(event.SubjectTerm(keys, "ines")) {
		t.Errorf("an expired event is %+v", shared)
	}
	r.verify()
	r.holds("destination_failing", 0)

	r.sweepAt(between.Add(400 * settings.Day))
	r.holds("ines", 0)
	r.holds("omar", 5)
	r.holds("destination_failing", 1)
	r.verify()
}

func TestAMarkForDeletionCoversTheWholeRequest(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	mark := fmt.Sprintf(`,"marked_for_deletion_after":%q`, time.Now().Add(48*time.Hour).Format(time.RFC3339))
	r.publish(slices.Concat(story("ines"), story("omar"), []string{stage("ines", "rejected_fraud", mark)})...)
	r.sweepIn(47 * time.Hour)
	r.holds("private-ines", 4)
	r.sweepIn(49 * time.Hour)
	r.holds("private-ines", 0)
	r.holds("private-omar", 3)
	if r.alerts("fraud_rejection", subject("ines")) != 1 {
		t.Error("the mark wiped the fraud record")
	}
	if r.sweepIn(31 * settings.Day); r.alerts("fraud_rejection", subject("ines")) != 0 {
		t.Error("the fraud record outlives retention.personal")
	}
	r.verify()
}

func TestTheSweepRunsAtStartAndFollowsTheSettings(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(stage("ines", "shared", `,"marked_for_deletion_after":"2020-01-01T00:00:00Z"`), stage("omar", "shared", ""))
	r.run(New(r.cfg).Run)
	r.until("the first sweep", func() bool { return len(r.events("private-ines")) == 0 })
	r.holds("private-omar", 1)
	r.configure(settings.Environment{Retention: settings.Retention{Personal: settings.Duration(time.Millisecond)}})
	r.until("the next sweep", func() bool { return len(r.events("private-omar")) == 0 })
}

func TestWhatIsNeverStored(t *testing.T) {
	t.Parallel()
	in := func(who, region string) string {
		return strings.Replace(stage(who, "shared", ""), `"details":{`, `"details":{"privacy":{"storage_region":"`+region+`"},`, 1)
	}
	for _, tc := range []struct {
		env                         settings.Environment
		personal, addresses, tokens int
	}{
		{settings.Environment{}, 3, 3, 0},
		{settings.Environment{StoragePrivacy: settings.Pseudonymous}, 0, 3, 3},
		{settings.Environment{StoragePrivacy: settings.Minimal}, 0, 0, 0},
		{settings.Environment{StorageRegions: []string{"us"}}, 1, 1, 0},
		{settings.Environment{StorageRegions: []string{"us"}, DefaultRegion: "us"}, 2, 2, 0},
	} {
		r := newRig(t, tc.env)
		r.publish(in("ines", "eu"), in("omar", "us"), in("nomad", ""))
		r.holds(`"status":"shared"`, 3)
		r.holds("private-", tc.personal)
		r.holds("192.0.2.1", tc.addresses)
		r.holds("tok_", tc.tokens)
	}
}

func TestStoragePrivacyCoversEnrichmentAndReplies(t *testing.T) {
	t.Parallel()
	d := newDestination(t)
	r := newRig(t, settings.Environment{
		StoragePrivacy: settings.Minimal, Source: d.source(), Webhooks: []settings.Webhook{d.webhook("siem", "/", settings.Full)},
	})
	r.startDeliver()
	r.publish(story("ines")[3])
	r.settle(d, 1)
	if log := fmt.Sprint(r.deliveries()); strings.Contains(log, "private-ines") || !strings.Contains(d.since(0)[0], "private-ines") {
		t.Errorf("the destination got %s, and the delivery log holds %s", d.since(0), log)
	}
}

func TestPIIRemovedReducesEveryStageAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.run(r.Run)
	r.publish(slices.Concat(story("ines"), story("omar"), []string{
		stage("ines", "shared", `,"pii_removed":true`), stage("omar", "shared", `,"pii_removed":false`),
	})...)
	r.until("the sweep", func() bool { return len(r.events("private-ines")) == 0 })
	r.publish(stage("ines", "in_progress", ""))
	r.until("the sweep of a late stage", func() bool { return len(r.events("private-ines")) == 0 })
	r.holds("private-omar", 4)
	r.holds(`"pii_removed":true`, 1)
}

func TestAnImportedEventAgesByItsOwnTime(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(stage("first", "shared", ""))
	for who, days := range map[string]int{"young": 29, "old": 31, "ancient": 401} {
		ev := r.draft(stage(who, "person_deleted", subject(who)))
		ev.Via, ev.EffectiveAt = event.ViaImport, time.Now().AddDate(0, 0, -days)
		_, err := r.store.Append(t.Context(), "live", ev)
		r.must(err)
	}
	r.sweepIn(0)
	r.holds("private-", 4) // The rules have not read them.

	r.run(r.detect.Run)
	r.run(r.Run)
	r.until("the sweep", func() bool { return len(r.events("private-")) == 2 && len(r.events("ancient")) == 0 })
	r.holds("private-young", 1)
	r.holds("request-old", 1)
	r.holds("person_erased", 0)
	r.sweepIn(370 * settings.Day)
	r.holds("request-old", 0)
	r.holds("request-young", 1)
	r.verify()
}

func TestAClockThatJumpsAheadDeletesNothing(t *testing.T) {
	t.Parallel()
	var shift atomic.Int64
	place := storetest.SQLite(t)
	place.ClockShift = func() time.Duration { return time.Duration(shift.Load()) }
	r := openRig(t, place).configure(settings.Environment{})
	r.publish(story("ines")...)
	shift.Store(int64(1000 * settings.Day))
	lease, err := r.lock(t.Context(), "live")
	r.must(err)
	defer lease.Release()
	r.must(newSweeper(r.Service, lease, "live").sweepOnce(t.Context(), r.env))
	r.holds("private-ines", 3)
}
