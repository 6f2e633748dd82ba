package recovery_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

var modelSeeds = flag.Int("model-seeds", 6, "the number of histories that are compared with the model")

// Random histories have stages out of order, every kind of name and spelling,
// impostors, placeholders, erasures and restarts, under every storage_privacy.
// The detections run behind, or not at all. Each decision must be the model's.
func TestDecisionsAgreeWithAModelOfTheManual(t *testing.T) {
	t.Parallel()
	seen := map[string]int{}
	for seed := range *modelSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			if seed > 0 {
				testenv.Long(t)
			}
			newWorld(t, seed, seen).run(220)
		})
	}
	for _, rule := range []string{"fraud", "limit", "repeated", "listed", "new_device"} {
		if seen["histories"] >= 6 && (seen[rule+" true"] < 10 || seen[rule+" false"] < 10) {
			t.Errorf("the histories hardly test the rule %s: %v", rule, seen)
		}
	}
}

const (
	modelAccounts = 14
	listedName    = "Emp-2"
)

var modelPolicy = settings.Policy{
	Rules: []settings.PolicyRule{
		denyIf("fraud", `alerts("fraud_rejection", duration("24h")) > 0`),
		denyIf("limit", `recoveries(duration("1h")) >= 2`),
		shadow("repeated", `alerts("repeated_rejections", duration("24h")) > 0`),
		shadow("listed", `person_listed("leavers")`),
		shadow("new_device", `verification.found && verification.new_device`),
	},
	Lists: map[string][]string{"leavers": {strings.ToUpper(listedName)}},
}

// world makes a history, and gives it to a node and to the model.
type world struct {
	t      *testing.T
	random *rand.Rand
	seen   map[string]int
	model  model
	// erases is off where repeated_rejections is compared, since what an operator's
	// erasure leaves of an alert depends on whether it had been raised.
	erases bool

	place  store.Config
	node   *node
	eraser *erasure.Service
	stop   func()

	waiting  []*modelStage
	requests int
	story    []string
}

func newWorld(t *testing.T, seed int, seen map[string]int) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(uint64(seed), 13)), seen: seen, erases: seed%2 == 0, place: storetest.Config(t)}
	w.start()
	storage := []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal}[seed%3]
	w.node.configure(settings.Environment{Policy: modelPolicy, StoragePrivacy: storage})
	return w
}

func (w *world) start() {
	w.node = startOn(w.t, storetest.OpenAt(w.t, w.place))
	w.eraser = erasure.New(erasure.Config{Store: w.node.store, Log: slog.New(slog.DiscardHandler), Deliver: w.node.deliver})
	ctx, cancel := context.WithCancel(w.t.Context())
	var jobs sync.WaitGroup
	for _, job := range []func(context.Context) error{w.node.detect.Run, w.eraser.Run} {
		if w.chance(60) {
			jobs.Go(func() { w.check(job(ctx)) })
		}
	}
	st := w.node.store
	w.stop = func() { cancel(); jobs.Wait(); w.check(st.Close()) }
}

func (w *world) run(steps int) {
	defer func() { w.stop() }()
	w.seen["histories"]++
	for ; steps > 0 && !w.t.Failed(); steps-- {
		switch n := w.random.IntN(100); {
		case n < 22:
			w.planRequest()
		case n < 68:
			w.postStage()
		case n < 95:
			w.ask()
		case n < 98:
			w.erase()
		default:
			w.stop()
			w.start()
		}
	}
}

func (w *world) check(err error) {
	if err != nil {
		w.t.Error(err)
	}
}

func (w *world) chance(percent int) bool { return w.random.IntN(100) < percent }

func (w *world) pick(values ...string) string { return values[w.random.IntN(len(values))] }

func (w *world) maybe(percent int, value string) string {
	if w.chance(percent) {
		return value
	}
	return ""
}

// account returns an account's id, its directory's id, its address and an external
// id. The last two accounts' external ids differ from others only in their case.
func account(i int) [4]string {
	names := [4]string{fmt.Sprintf("%08d-29a5-4302-90b4-2090af83fc31", i), fmt.Sprint("00u\u00c4", i), fmt.Sprintf("j\u00f6rg%d@example.com", i), fmt.Sprint("Emp-", i)}
	if i >= modelAccounts-2 {
		names[3] = fmt.Sprint("emp-", modelAccounts-1-i)
	}
	return names
}

// anyAccount favours a few, so that their histories grow long.
func (w *world) anyAccount() int {
	if w.chance(50) {
		return w.random.IntN(3)
	}
	return w.random.IntN(modelAccounts)
}

func (w *world) subject(account int) string {
	if w.chance(12) {
		return w.pick("impostor-1", "impostor-2", "impostor-3")
	}
	return fmt.Sprint("holder-", account)
}

// spell writes a name in one of the ways that must make no difference.
func (w *world) spell(name string) string {
	if w.chance(40) && (strings.Contains(name, "@") || strings.Count(name, "-") == 4) {
		name = strings.ToUpper(name)
	}
	if w.chance(40) {
		return norm.NFD.String(name)
	}
	return name
}

// planRequest makes a request's stages, each of which gives only some of its names.
func (w *world) planRequest() {
	i := w.anyAccount()
	w.requests++
	of, subject := account(i), w.subject(i)
	last := w.pick("shared", "shared", "shared", "shared", "rejected_unusable", "rejected_unusable", "rejected_unusable", "rejected_fraud", "person_deleted")
	for _, status := range []string{"pending", last} {
		s := &modelStage{request: fmt.Sprint("r", w.requests), status: status, id: w.maybe(60, of[0]), directoryID: w.maybe(30, of[1])}
		s.aliases = []string{s.directoryID, w.maybe(40, of[2]), w.maybe(30, of[3]), w.maybe(30, "noreply@example.com")}
		s.at = time.Now().Add(-2*time.Hour - time.Duration(w.requests)*time.Second).Truncate(time.Second)
		if status == "shared" {
			s.subject, s.device = subject, w.pick("d1", "d2")
			s.at = s.at.Add(-time.Duration(w.random.IntN(5)) * 17 * time.Hour)
		} else if status != "pending" {
			s.subject = w.maybe(30, subject)
		}
		w.waiting = append(w.waiting, s)
	}
}

func (w *world) postStage() {
	if len(w.waiting) == 0 {
		return
	}
	i := w.random.IntN(len(w.waiting))
	s := w.waiting[i]
	w.waiting = slices.Delete(w.waiting, i, i+1)
	body := w.bodyOf(s)
	w.story = append(w.story, body)
	w.node.post(body)
	s.seq = w.last(event.TypeRequest).Seq
	w.model.add(s)
}

// bodyOf puts each name in one of the places where it can stand.
func (w *world) bodyOf(s *modelStage) string {
	var email string
	var lists [2][]string
	for _, name := range s.aliases[1:] {
		if place := w.random.IntN(3); place == 2 && email == "" && strings.Contains(name, "@") {
			email = w.spell(name)
		} else {
			lists[place%2] = append(lists[place%2], w.spell(name))
		}
	}
	id := s.id
	if w.erases {
		id = w.spell(id)
	}
	type object = map[string]any
	body, err := json.Marshal(object{"event_type": "request", "request": object{
		"id": s.request, "status": s.status, "subject": s.subject, "updated_at": s.at, "external_ids": lists[0],
		"properties": object{"email": "family@example.org", "account": object{"immutable_external_id": w.spell(s.directoryID), "ids": lists[1]}},
		"details":    object{"account": object{"id": id, "email": email}, "device": object{"device_public_key": s.device}},
	}}, json.Deterministic(true))
	w.check(err)
	return string(body)
}

func (w *world) last(eventType string) *event.Event {
	for ev, err := range w.node.store.Events(w.t.Context(), "live", store.Query{Types: []string{eventType}}) {
		w.check(err)
		return ev
	}
	w.t.Fatal("no event is stored")
	return nil
}

func (w *world) ask() {
	i := w.anyAccount()
	of := account(i)
	subject, externalID := w.maybe(80, w.subject(i)), w.maybe(85, w.pick(of[:]...))
	if w.chance(4) {
		externalID = w.pick("noreply@example.com", "family@example.org")
	}
	who := w.model.person(subject, externalID)
	want := map[string]bool{
		"fraud": w.model.fraud(who), "limit": w.model.recoveries(who) >= 2, "repeated": w.model.repeatedRejections(who),
		"listed": who[listedName], "new_device": w.model.newDevice(subject, who),
	}
	decidedBy := "policy"
	if i := slices.IndexFunc(modelPolicy.Rules[:2], func(r settings.PolicyRule) bool { return want[r.Name] }); i >= 0 {
		decidedBy += ":" + modelPolicy.Rules[i].Name
	}
	body, err := json.Marshal(map[string]string{"event_type": "recover", "subject": subject, "external_id": w.spell(externalID)})
	w.check(err)
	w.story = append(w.story, string(body))
	w.node.want(decidedBy, string(body))

	ev := w.last(event.TypeDecision)
	var stored storedDecision
	w.check(json.Unmarshal(ev.Body, &stored))
	for _, result := range stored.Shadow {
		if result.Failure != "" || result.WouldDeny != want[result.Rule] && (result.Rule != "repeated" || !w.erases) {
			w.t.Errorf("got %+v, but the model says %v", result, want)
		}
	}
	if w.t.Failed() || len(stored.Shadow) != 3 {
		w.t.Errorf("%s is the decision on the last of\n%s", ev.Body, strings.Join(w.story, "\n"))
	}
	for rule, holds := range want {
		w.seen[fmt.Sprint(rule, " ", holds)]++
	}
	w.model.decisions = append(w.model.decisions, &modelDecision{seq: ev.Seq, subject: subject, externalID: externalID, allowed: decidedBy == "policy"})
}

// erase checks that all of a subject's requests go, and no other subject's. Which
// of those without a subject go is the business of package person's tests.
func (w *world) erase() {
	if !w.erases {
		return
	}
	subject := w.subject(w.anyAccount())
	w.story = append(w.story, "erase "+subject)
	_, err := w.eraser.Erase(w.t.Context(), "live", person.Target{Subject: subject}, audit.Actor{})
	w.check(err)
	gone := map[int64]bool{}
	for _, ev := range append(w.node.stored(event.TypeRequest), w.node.stored(event.TypeDecision)...) {
		gone[ev.Seq] = len(ev.Facts) == 0
	}
	own := w.model.stagesOf(names{}.add(subject))
	for _, s := range w.model.stages {
		if theirs := slices.Contains(own, s); theirs && !gone[s.seq] || !theirs && s.subject != "" && gone[s.seq] != s.erased {
			w.t.Errorf("after erasing %s, %+v is gone: %t", subject, s, gone[s.seq])
		}
		if gone[s.seq] {
			s.erase()
		}
	}
	for _, d := range w.model.decisions {
		d.erased = gone[d.seq]
	}
}
