package export_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/privacy/export"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// Every personal value starts with "of-" and the name of the one whom it is about.
var personalValue = regexp.MustCompile(`of-([a-z]+)`)

var (
	holders   = []string{"ana", "bo", "cy", "di"}
	impostors = []string{"mal", "nox"}
)

// entry is an event, with what a model knows of it.
type entry struct {
	body string
	// by made it, and account is the holder of the account that it names, if any.
	by, account, request string
	hasSubject           bool
}

// verification returns the events of one request that somebody answered.
func verification(random *rand.Rand, n int, by, account string) []entry {
	id, status, subject := fmt.Sprint("request", n), "shared", fmt.Sprintf(`"subject":"subject-%s",`, by)
	if by != account {
		if status = "rejected_fraud"; random.IntN(2) == 0 {
			subject = ""
		}
	}
	fill := strings.NewReplacer("ID", id, "BY", by, "HOLDER", account, "STATUS", status, "SUBJECT", subject, "PHONE", phoneOf(by))
	const meantFor = `"label":"of-HOLDER","requester":"of-agent","requester_text":"of-agent","external_ids":["of-HOLDER-id","noreply@example.com"]`
	bodies := []string{
		`{"events":[{"id":"audit-ID","principal":{"org_member":"of-agent@example.com"},"remote_addr":"of-agent",
			"request_created":{"request":{"label":"of-HOLDER"},"response":{"id":"ID"}}}]}`,
		`{"event_type":"request","request":{"id":"ID","status":"pending",` + meantFor + `}}`,
		`{"event_type":"request","request":{"id":"ID","status":"STATUS",SUBJECT` + meantFor + `,
			"properties":{"email":"of-BY@home.example","phone":"PHONE","govtid":{"document_number":"of-BY"}},
			"details":{"account":{"id":"account-HOLDER","email":"of-HOLDER@work.example","birth_date":"of-HOLDER"}}}}`,
	}
	var entries []entry
	for _, body := range bodies {
		entries = append(entries, entry{fill.Replace(body), by, account, id, subject != ""})
	}
	if subject != "" && random.IntN(2) == 0 {
		entries = append(entries, entry{fill.Replace(`{"event_type":"recover",SUBJECT"external_id":"of-HOLDER@work.example"}`), by, account, "", true})
	}
	return entries
}

func phoneOf(name string) string {
	return fmt.Sprint("+1202555010", slices.Index(slices.Concat(holders, impostors), name))
}

func history(random *rand.Rand) (entries []entry) {
	for n, name := range slices.Concat(holders, holders[:random.IntN(4)]) {
		entries = append(entries, verification(random, n, name, name)...)
	}
	for n := range 1 + random.IntN(4) {
		entries = append(entries, verification(random, 100+n, impostors[random.IntN(2)], holders[random.IntN(4)])...)
	}
	random.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	return entries
}

// target names a holder in a random way, and reports whether that is by their account.
func target(random *rand.Rand, name string) (who person.Target, byAccount bool) {
	way := random.IntN(7)
	return []person.Target{
		{Account: "account-" + name}, {Account: "of-" + name + "-id"}, {Email: "OF-" + name + "@work.example"},
		{Subject: "subject-" + name}, {Request: fmt.Sprint("request", slices.Index(holders, name))},
		{Email: "of-" + name + "@home.example"}, {Phone: phoneOf(name)},
	}[way], way < 3
}

type world struct {
	*testing.T
	store   *store.Store
	env     *settings.Environment
	eraser  *erasure.Service
	entries []entry
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newWorld(t *testing.T, st *store.Store, env string, entries []entry) *world {
	log := slog.New(slog.DiscardHandler)
	w := &world{T: t, store: st, env: storetest.Environment(t, st, &settings.Environment{ID: env}), entries: entries}
	w.eraser = erasure.New(erasure.Config{Store: st, Log: log, Deliver: deliver.New(deliver.Config{Store: st, Log: log, Metrics: metrics.New()})})
	var drafts []*event.Event
	for _, e := range entries {
		drafts = append(drafts, must(draft.New(st.Keys(), w.env, []byte(e.body), event.ViaHooks)))
	}
	must(st.Append(t.Context(), env, drafts...))
	return w
}

// stored returns the whole log, which starts with the entries.
func (w *world) stored() (events []*event.Event) {
	for ev, err := range w.store.Events(w.Context(), w.env.ID, store.Query{Oldest: true}) {
		events = append(events, must(ev, err))
	}
	return events
}

func (w *world) checkExport(name string, who person.Target) export.Export {
	made := must(export.Build(w.Context(), w.store, w.eraser, w.env, who))
	var page bytes.Buffer
	must(0, export.WritePage(&page, made))
	for _, text := range []string{string(must(json.Marshal(made))), page.String()} {
		for _, m := range personalValue.FindAllStringSubmatch(text, -1) {
			if m[1] != name {
				w.Fatalf("the export of %+v holds a value of %s:\n%s", who, m[1], must(json.Marshal(made)))
			}
		}
		if !strings.Contains(text, "of-"+name+"@home.example") {
			w.Fatalf("the export of %+v lacks their address", who)
		}
	}
	return made
}

func (w *world) checkErasure(name string, who person.Target, byAccount bool) {
	before := w.stored()
	dry := must(w.eraser.DryRun(w.Context(), w.env.ID, who))
	if diff := cmp.Diff(before, w.stored()); diff != "" {
		w.Fatalf("a dry run changed the log:\n%s", diff)
	}
	receipt := must(w.eraser.Erase(w.Context(), w.env.ID, who, audit.Actor{}))
	if diff := cmp.Diff(dry, receipt, cmpopts.IgnoreFields(erasure.Receipt{}, "ID", "Time", "Token", "DryRun")); diff != "" {
		w.Errorf("%+v (-dry run +erasure):\n%s", who, diff)
	}
	var changed int
	for i, after := range w.stored()[:len(w.entries)] {
		e := w.entries[i]
		// A question under another subject is no request, and stays.
		named := byAccount && e.request != ""
		want := e.by == name || e.account == name && (named || !e.hasSubject)
		if got := !cmp.Equal(before[i], after); got != want {
			w.Errorf("%+v: changed is %v for %s", who, got, e.body)
		} else if got {
			changed++
		}
		listed := slices.Contains(receipt.Remaining, e.request) || slices.Contains(receipt.StillNamed, erasure.Mention{Kind: "event", ID: after.ID})
		if left := bytes.Contains(after.Body, []byte("of-"+name)); left != listed {
			w.Errorf("%+v: the receipt is %+v, and this is stored: %s", who, receipt, after.Body)
		}
	}
	if changed != receipt.Events {
		w.Errorf("%+v changed %d events, and reports %d", who, changed, receipt.Events)
	}
}

func TestExportsAndErasuresTakeOnePersonAndSayWhatIsLeft(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	st := storetest.Open(t)
	for seed := range uint64(24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 18))
			w := newWorld(t, st, fmt.Sprint("world-", seed), history(random))
			for _, name := range holders {
				who, _ := target(random, name)
				theirs := slices.DeleteFunc(slices.Clone(w.entries), func(e entry) bool { return e.by != name })
				if made := w.checkExport(name, who); len(made.Events) != len(theirs) {
					t.Errorf("the export of %+v has %d of %d events", who, len(made.Events), len(theirs))
				}
			}
			for _, e := range w.entries {
				if e.by != e.account && e.request != "" && strings.Contains(e.body, "fraud") {
					w.checkExport(e.by, person.Target{Request: e.request})
				}
			}
			name := holders[random.IntN(4)]
			who, byAccount := target(random, name)
			w.checkErasure(name, who, byAccount)
		})
	}
}

// Nobody has verified for the account, so the impostor's claim to it is the best.
func TestAnImpostorsExportLeavesOutAnAccountThatHasNoHolder(t *testing.T) {
	t.Parallel()
	const account = `"details":{"account":{"id":"account-ana","email":"of-ana@work.example","birth_date":"of-ana"}}`
	fraud := func(subject string) entry {
		return entry{body: `{"event_type":"request","request":{"id":"fraud","status":"rejected_fraud",` + subject +
			`"properties":{"email":"of-mal@home.example"},` + account + `}}`}
	}
	const subject = `"subject":"subject-mal",`
	unfinished := entry{body: `{"event_type":"request","request":{"id":"unfinished","status":"pending","mobile":{"os":"of-ana"},` + account + `}}`}
	question := entry{body: `{"event_type":"recover",` + subject + `"external_id":"of-ana@work.example"}`}
	anonymous := entry{body: `{"event_type":"recover","language":"of-ana","external_id":"of-ana@work.example"}`}
	st := storetest.Open(t)
	for i, entries := range [][]entry{{fraud(""), unfinished}, {fraud(subject), unfinished}, {fraud(subject), question}, {fraud(""), anonymous}} {
		t.Run(fmt.Sprint("history ", i), func(t *testing.T) {
			w := newWorld(t, st, fmt.Sprint("world-", i), entries)
			w.checkExport("mal", person.Target{Request: "fraud"})
			w.checkExport("mal", person.Target{Email: "of-mal@home.example"})
		})
	}
}

func TestARecordThatNamesOthersKeepsNoMemberWhateverItsName(t *testing.T) {
	t.Parallel()
	newWorld(t, storetest.Open(t), "live", []entry{
		{body: `{"event_type":"request","request":{"id":"r","status":"shared","subject":"subject-ana","properties":{"email":"of-ana@home.example"}}}`},
		{body: `{"events":[{"id":"a","people.merged":{"subject":"subject-ana"},"note.text":"of-mal",
			"merged":{"of-mal@home.example":{"subject":"subject-mal","name":"of-mal"}}}]}`},
	}).checkExport("ana", person.Target{Subject: "subject-ana"})
}
