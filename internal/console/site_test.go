package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const (
	live        = "/envs/live"
	testTimeout = 2 * time.Minute
)

// site is a running node, with a way past the console to set it up and check it.
type site struct {
	*nodetest.Node
	t *testing.T
}

// newSite runs on SQLite, since the console only translates for package admin.
func newSite(t *testing.T, options ...func(*node.Config)) *site {
	t.Helper()
	return &site{nodetest.Start(t, slices.Insert(options, 0, nodetest.OnSQLite(t))...), t}
}

// onEitherStore is the option for a test of what the console keeps in the store,
// or of how it searches there.
func onEitherStore(t *testing.T) func(*node.Config) {
	return func(cfg *node.Config) { cfg.Store = storetest.Config(t) }
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// stored returns the environment with its credentials.
func (s *site) stored() *settings.Environment {
	s.check(s.Store.Sync(s.t.Context()))
	return must(s.Store.Settings(s.t.Context())).Environment("live")
}

func (s *site) edit(change func(*settings.Environment)) {
	s.t.Helper()
	s.check(s.Admin.EditEnvironment(s.t.Context(), admin.Operator(), "live", func(env *settings.Environment) error {
		change(env)
		return nil
	}))
}

func (s *site) addWebhook(hook settings.Webhook) {
	s.t.Helper()
	s.edit(func(env *settings.Environment) { env.Webhooks = append(env.Webhooks, hook) })
}

func (s *site) newKey(name string, role settings.Role, envs ...string) admin.NewKey {
	return must(s.Admin.CreateKey(s.t.Context(), admin.Operator(), admin.KeySettings{Name: name, Enabled: true, Role: role, Envs: envs}))
}

// call posts a body to one of the API's routes, and returns the status.
func (s *site) call(path, authorization, body string) int {
	s.t.Helper()
	request := must(http.NewRequestWithContext(s.t.Context(), http.MethodPost, s.URL+path, strings.NewReader(body)))
	request.Header.Set("Authorization", authorization)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	s.check(err)
	defer response.Body.Close()
	return response.StatusCode
}

// publish sends events in order, each to the route that takes its type.
func (s *site) publish(bodies ...string) {
	s.t.Helper()
	for _, body := range bodies {
		route := "/events"
		if strings.HasPrefix(body, `{"event_type":"recover"`) {
			route = "/recover"
		}
		if status := s.call("/api"+live+route, "Bearer "+s.OwnerKey, body); status >= http.StatusMultipleChoices {
			s.t.Fatalf("status %d for %s", status, body)
		}
	}
}

func (s *site) events(q admin.EventQuery) []admin.Event {
	return must(s.Admin.Events(s.t.Context(), admin.Operator(), "live", q)).Events
}

func (s *site) deliveries(q admin.DeliveryQuery) []history.Delivery {
	q.Privacy = settings.Minimal
	return must(s.Admin.Deliveries(s.t.Context(), admin.Operator(), "live", q)).Deliveries
}

func (s *site) await(what string, done func() bool) {
	s.t.Helper()
	storetest.Await(s.t, s.Store, what, done)
}

// awaitAlert waits for an alert about a request, and returns the newest.
func (s *site) awaitAlert(request string) admin.Event {
	s.t.Helper()
	q := admin.EventQuery{Types: []string{"alert"}, Request: request}
	s.await("an alert about "+request, func() bool { return len(s.events(q)) > 0 })
	return s.events(q)[0]
}

// denier is a recovery webhook that denies everyone.
func denier(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"deny_user_message":"Please call us."}`)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// echo is a destination that answers with a status, a remark and what it was sent.
func echo(t *testing.T, status int, remark string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("X-Remark", remark)
		w.WriteHeader(status)
		fmt.Fprintf(w, "%s %s", remark, body)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// Personal values of the made-up people, which only an admin may come to see.
const (
	birthDate = "1991-07-14"
	legalName = "Inês Carvalho"
)

func email(name string) string { return name + ".carvalho@example.com" }

// stage returns an event of a person's one request. Only a shared one has a subject.
func stage(name, status, progress string) string {
	subject := ""
	if status == "shared" {
		subject = fmt.Sprintf(`"subject":"subject-%s",`, name)
	}
	reason := ""
	if strings.HasPrefix(status, "rejected") {
		reason = `"reject_reason":"selfie",`
	}
	return fmt.Sprintf(`{"event_type":"request","request":{"id":"request-%s",%s"status":%q,"progress":%q,"requester":"agent-7",`+
		`"properties":{"name":%q,"birth_date":%q},"mobile":{"remote_address":"198.51.100.24"},`+
		`"details":{%s"account":{"id":"account-%[1]s","email":%[8]q}}}}`, name, subject, status, progress, legalName, birthDate, reason, email(name))
}

func share(name string) string {
	return fmt.Sprintf(`{"event_type":"share","subject":"subject-%s","request":"request-%[1]s","claims":["name"]}`, name)
}

func revoke(name string) string {
	return fmt.Sprintf(`{"event_type":"reject","subject":"subject-%s"}`, name)
}

func question(name string) string {
	return fmt.Sprintf(`{"event_type":"recover","subject":"subject-%s","external_id":%q,"action":"password-reset"}`, name, email(name))
}

// verified is a person's story from request to share.
func verified(name string) []string {
	return []string{stage(name, "pending", "created"), stage(name, "shared", "consent_given"), share(name)}
}

func fraud(name string) string { return stage(name, "rejected_fraud", "face_scanned") }

var denyFraud = settings.PolicyRule{Name: "recent_fraud", DenyIf: `alerts("fraud_rejection", duration("24h")) > 0`}
