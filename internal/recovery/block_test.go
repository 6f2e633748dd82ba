package recovery_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (n *node) block(target person.Target, lasts time.Duration) string {
	n.t.Helper()
	request := recovery.BlockRequest{Target: target, For: settings.Duration(lasts), Reason: "Reported stolen."}
	id, err := n.Block(n.t.Context(), n.env(), request, signIn("ana"))
	if err != nil {
		n.t.Fatal(err)
	}
	return id
}

func (n *node) unblock(id string) {
	n.t.Helper()
	if err := n.Unblock(n.t.Context(), n.env(), id, signIn("ana")); err != nil {
		n.t.Fatal(err)
	}
}

// sharedBy is a made-up person's finished verification, by a subject.
func sharedBy(subject, name string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":"request-%s","subject":%q,"status":"shared",`+
		`"details":{"account":{"id":"id-%[3]s","email":"%[3]s@example.com"}},`+
		`"properties":{"email":"%[1]s@home.example","unverified_email":"%[1]s@claimed.example","phone":"+1 202 555 01%02[4]d"}}}`,
		subject, subject, name, len(subject))
}

func TestABlockHoldsUnderEveryNameEvenOneNotSeenYet(t *testing.T) {
	t.Parallel()
	for _, storage := range []settings.Profile{settings.Full, settings.Minimal} {
		for _, target := range []person.Target{
			{Subject: "s-ines"}, {Request: "request-s-ines"}, {Account: "id-ines"}, {Account: " INES@example.com"},
			{Email: "Ines@Example.com"}, {Email: "s-ines@home.example"}, {Phone: "+1 (202) 555-0106"},
		} {
			t.Run(fmt.Sprint(storage, target), func(t *testing.T) {
				t.Parallel()
				n := start(t, settings.Environment{StoragePrivacy: storage, Policy: rules(denyIf("broken", "event.subject == 's-ines' && event.absent"))})
				id := n.block(target, 0)
				n.post(sharedBy("s-ines", "ines"), sharedBy("s-omar-2", "omar"))
				if got := n.ask(question("s-ines", "id-ines")); got.DecidedBy != "block" || got.DenyMessage != neutral || n.review(got.ID).Block != id {
					t.Errorf("got %+v", got)
				}
				n.want("policy", question("s-omar-2", "id-omar"))
			})
		}
	}
}

func TestAnAddressThatWasOnlyClaimedBlocksNobody(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	n.post(sharedBy("s-ines", "ines"))
	n.block(person.Target{Email: "s-ines@claimed.example"}, 0)
	n.want("default", question("s-ines", "id-ines"))
}

func TestABlockByARejectedRequestCoversItsSubjectAndAccounts(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	n.post(fraud("r1", `"subject":"impostor","external_ids":["emp-4"],"details":{"account":{"email":"ines@example.com"}}`))
	n.block(person.Target{Request: "r1"}, 0)
	for _, body := range []string{question("impostor", "other"), question("s1", "emp-4"), about("ines")} {
		n.want("block", body)
	}
	n.want("default", about("omar"))
}

func TestABlockEndsInItsTime(t *testing.T) {
	n, wait := defrauded(t, settings.Environment{})
	n.block(person.Target{Subject: "subject-ines"}, time.Hour)
	wait(59 * time.Minute)
	n.want("block", about("ines"))
	wait(2 * time.Minute)
	n.want("default", about("ines"))
	if left, err := n.Blocks(t.Context(), "live"); len(left) != 0 || err != nil {
		t.Errorf("listed %+v, %v", left, err)
	}
}

func TestAnotherNodesBlockCountsAtOnce(t *testing.T) {
	t.Parallel()
	nodes := startTwo(t, settings.Environment{})
	for range 5 {
		nodes[1].want("default", about("ines"))
		id := nodes[0].block(person.Target{Subject: "subject-ines"}, 0)
		nodes[1].want("block", about("ines"))
		nodes[0].unblock(id)
	}
}

func TestABlockThatCouldNotWorkIsRefused(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	ines := person.Target{Subject: "s"}
	for text, request := range map[string]recovery.BlockRequest{
		"exactly one":         {Target: person.Target{Subject: "s", Email: "e"}, Reason: "r"},
		"reason: is missing":  {Target: ines, Reason: " "},
		"for: must be longer": {Target: ines, Reason: "r", For: -1},
		"email: is a token":   {Target: person.Target{Email: n.store.Keys().Token("live", "ines@example.com")}, Reason: "r"},
		"phone: could match":  {Target: person.Target{Phone: "+ ()"}, Reason: "r"},
		"account: is longer":  {Target: person.Target{Account: strings.Repeat("x", 2000)}, Reason: "r"},
	} {
		if _, err := n.Block(t.Context(), n.env(), request, signIn("ana")); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}
