package console_test

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// formCase says how to send one form of the site that filled returns.
type formCase struct {
	// route is the pattern that the form posts to. A leading … is /envs/{env}.
	route string
	// page is a name from filled, or an address; then any links to follow, after " > ".
	page string
	// buttons are pressed in turn, with " > " between them. The last is the one under test.
	buttons string
	// typed is entered before the first, and written like a query.
	typed string
	// record is the kind of the one audit record that it writes, if any.
	record audit.Kind
}

// formCases has a line for each form that the router knows. They run in order.
var formCases = []formCase{
	{"/envs", "environments", "Create the", "name=Lab&id=lab", audit.EnvCreated},
	{"…/setup/authorization", "setup", "Generate a value", "", audit.EnvUpdated},
	{"…/setup/authorization", "setup", "Replace the value", "", audit.EnvUpdated},
	{"…/setup/secret", "setup", "Save the secret", "source.secret=from-nametag", audit.EnvUpdated},
	{"…/setup/connect", "setup", "Register the webhooks", "", audit.NametagConnected},
	{"…/setup/signatures", "setup", "Enforce signatures > Enforce them anyway", "", audit.EnvUpdated},
	{"…/setup/rotated", "setup", "Stop accepting", "", audit.EnvUpdated},
	{"…/setup/import", "setup", "Import from Nametag", "", audit.EventsImported},
	{"…/secret", "webhooks", "Show", "", audit.SecretRead},
	{"…/secret/refresh", "webhooks", "Refresh the secret", "", audit.SecretUpdated},
	{"…/add-webhook", "add-webhook", "Add the webhook", "url=lanyard://receiver&events=share", audit.EnvUpdated},
	{"…/add-webhook/test", "add-webhook", "Send a test", "url=lanyard://receiver&events=share", audit.WebhookTested},
	{"…/add-webhook/preview", "add-webhook", "Preview", "url=lanyard://receiver&events=share", ""},
	{"…/webhooks/{id}", "webhook", "Save", "timeout=9s", audit.EnvUpdated},
	{"…/webhooks/{id}/test", "webhook", "Send a test", "", audit.WebhookTested},
	{"…/webhooks/{id}/replay", "webhook", "Replay", "", audit.WebhookReplayed},
	{"…/webhooks/{id}/preview", "preview", "Preview it", `event={"event_type":"share"}`, ""},
	{"…/deliveries/{id}/retry", "delivery", "Retry", "", audit.DeliveryRetried},
	{"…/webhooks/{id}/paused", "webhooks", "Pause broken", "", audit.EnvUpdated},
	{"…/webhooks/{id}/enabled", "webhooks", "Disable broken", "", audit.EnvUpdated},
	{"…/webhooks/{id}/remove", "webhook-failing", "Remove > Remove the webhook", "", audit.EnvUpdated},
	{"…/decisions/{id}/approvals", "decision", "Approve > Approve anyway", "reason=Called back", audit.RecoveryApproved},
	{"…/decisions/{id}/withdraw", "decision", "Withdraw", "", audit.ApprovalsWithdrawn},
	{"…/blocks/{id}/remove", "blocks", "Remove the block", "", audit.BlockDeleted},
	{"…/blocks", "blocks", "Block this person", "q=lena@example.com&reason=Stolen", audit.BlockCreated},
	{"…/alerts/{id}", "alert", "Acknowledge", "note=Called back", audit.AlertUpdated},
	{"…/alerts/{id}", "alert", "Dismiss as false > Dismiss it", "", audit.AlertUpdated},
	{"…/add-rule", "rules > Add a rule", "Save", "name=another&when=false&key=event.subject&threshold=1&window=1h", audit.EnvUpdated},
	{"…/rules/{name}", "rule", "Save", "threshold=9", audit.EnvUpdated},
	{"…/add-rule/test", "rules > Add a rule", "Test against history", "name=third&when=true&key=event.subject&threshold=1&window=1h", ""},
	{"…/rules/{name}/test", "rule", "Test against history", "threshold=2", ""},
	{"…/lists", "lists", "Declare the list", "name=risky", audit.EnvUpdated},
	{"…/lists/{name}", "list", "Save", "stale_after=3d", audit.EnvUpdated},
	{"…/lists/{name}/entries", "list", "Add them", "values=lena@example.com", audit.ListUpdated},
	{"…/lists/{name}/empty", "list", "Empty it > Empty the list", "", audit.ListUpdated},
	{"…/lists/{name}/remove", "list", "Remove the list", "", audit.EnvUpdated},
	{"…/rules/{name}/remove", "custom-rule", "Remove the rule", "", audit.EnvUpdated},
	{"…/policy", "policy", "Save > Save the policy", "rules[0].mode=shadow", audit.EnvUpdated},
	{"…/settings", "settings", "Save > Save them", "retention.events=300d", audit.EnvUpdated},
	{"…/holds", "person > Place a hold", "Place the hold", "reason=Case 4711", audit.HoldCreated},
	{"…/holds/{id}/end", "holds", "End it now", "", audit.HoldDeleted},
	{"…/erasures", "person > Export or erase", "Erase for good", "", audit.PersonErased},
	{"/keys", "keys", "Create the key", "name=Desk", audit.KeyCreated},
	{"/keys/{id}", "keys > Desk", "Save", "role=admin", audit.KeyUpdated},
	{"/keys/{id}/enabled", "keys", "Disable Desk", "", audit.KeyUpdated},
	{"/keys/{id}/delete", "keys", "Delete the key", "", audit.KeyDeleted},
	{"…/settings/delete", "/envs/lab/settings", "Delete the > Delete for good", "confirm=lab", audit.EnvDeleted},
}

func (c formCase) pattern() string {
	return "POST " + strings.Replace(c.route, "…", "/envs/{env}", 1)
}

// steps returns the first page's address, the links to follow, and the buttons.
func (c formCase) steps(pages map[string]string) (start string, links, buttons []string) {
	links = strings.Split(c.page, " > ")
	return cmp.Or(pages[links[0]], links[0]), links[1:], strings.Split(c.buttons, " > ")
}

// checkTarget fails unless a form's action is the case's route.
func (c formCase) checkTarget(t *testing.T, action string) {
	t.Helper()
	mux := http.NewServeMux()
	mux.Handle(c.pattern(), http.NotFoundHandler())
	if _, pattern := mux.Handler(&http.Request{Method: http.MethodPost, URL: must(url.Parse(action))}); pattern == "" {
		t.Fatalf("%s: %q posts to %s", c.route, c.buttons, action)
	}
}

func requireEveryForm(t *testing.T) {
	t.Helper()
	for _, pattern := range console.Routes() {
		if strings.HasPrefix(pattern, "POST ") && !slices.ContainsFunc(formCases, func(c formCase) bool { return c.pattern() == pattern }) {
			t.Errorf("formCases has no line for %s", pattern)
		}
	}
}

// expectOnly returns a check that the trail has since gained one record, of the
// given kind, or none if that is empty. A change and its record are committed
// together, so this counts changes too. Opening a page may add a reading.
func (s *site) expectOnly(what string, kind audit.Kind) (check func()) {
	s.check(s.Store.Sync(s.t.Context()))
	after := s.Store.Head(store.Trail).Last
	return func() {
		s.t.Helper()
		s.check(s.Store.Sync(s.t.Context()))
		var got []string
		for _, record := range must(audit.Read(s.t.Context(), s.Store, audit.Query{After: after, Profile: "full", Count: admin.MaxCount})).Records {
			if text := string(record); kind == audit.PersonalDataRead || !strings.Contains(text, `"`+string(audit.PersonalDataRead)+`":`) {
				got = append(got, text)
			}
		}
		if kind == "" && len(got) > 0 || kind != "" && (len(got) != 1 || !strings.Contains(got[0], `"`+string(kind)+`":`)) {
			s.t.Errorf("%s: want one record of kind %q, got %q", what, kind, got)
		}
	}
}

// secondNode returns the address of another node or, where the store cannot be
// shared, of another console.
func (s *site) secondNode() string {
	if !s.Store.Shared() {
		return s.newPeer(console.Config{}).url
	}
	return nodetest.Start(s.t, func(cfg *node.Config) { *cfg = s.Config }).URL
}

func TestEveryFormActsOnceOnTwoNodes(t *testing.T) {
	t.Parallel()
	requireEveryForm(t)
	s, pages := filled(t, "plain", onEitherStore(t))
	v, nodes := s.owner(), []string{s.URL, s.secondNode(), s.URL}
	raw := &visitor{t: t, header: http.Header{}, client: &http.Client{
		Jar: v.client.Jar, Transport: v.client.Transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for _, c := range formCases {
		start, links, buttons := c.steps(pages)
		p := v.get(start)
		for _, link := range links {
			p = p.follow(link)
		}
		var changes []string
		for name, values := range must(url.ParseQuery(c.typed)) {
			changes = append(changes, name, values[0])
		}
		check := s.expectOnly(c.route, c.record)
		for _, button := range buttons[:len(buttons)-1] {
			p, changes = p.press(button, changes...), nil
		}
		_, action, values := p.submission(buttons[len(buttons)-1], changes...)
		c.checkTarget(t, action)

		replies := make([]*page, len(nodes))
		var clicks sync.WaitGroup
		for i, base := range nodes {
			clicks.Go(func() { replies[i] = raw.do(http.MethodPost, base+action, values) })
		}
		clicks.Wait()
		for _, reply := range replies {
			equal(t, c.route+": redirect", reply.want(http.StatusSeeOther).reply.Get("Location"), replies[0].reply.Get("Location"))
		}
		v.get(nodes[1] + replies[0].reply.Get("Location")).want(http.StatusOK)
		check()
	}
}
