package policytest_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/policytest"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const configuration = `{"external_lists":[{"name":"leavers"}],
	"rules":[{"name":"busy","when":"event.event_type == 'request'","key":"event.request.subject","threshold":3,"window":"1h"}],
	"policy":{"rules":[
		{"name":"left","deny_if":"person_listed('leavers')"},
		{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('12h')) > 0"},
		{"name":"busy","deny_if":"alerts('busy', duration('1h')) > 0"},
		{"name":"often","deny_if":"recoveries(duration('24h')) > 0"},
		{"name":"device","deny_if":"verification.found && verification.new_device"}]}}`

// server is a real node whose clock the test sets.
type server struct {
	*nodetest.Node
	t   *testing.T
	now atomic.Pointer[time.Time]
}

func (s *server) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) post(route, body string) (decision recovery.Decision) {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, s.URL+"/api/envs/live/"+route, strings.NewReader(body))
	s.check(err)
	request.Header.Set("Authorization", "Bearer "+s.OwnerKey)
	response, err := http.DefaultClient.Do(request)
	s.check(err)
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		s.t.Fatalf("status %d for %s", response.StatusCode, body)
	}
	s.check(json.UnmarshalRead(response.Body, &decision))
	return decision
}

// advance first lets the node raise its alerts, as it would in so many hours.
func (s *server) advance(by time.Duration) {
	for last := s.Store.Head("live").Last; sleep.For(s.t.Context(), 20*time.Millisecond); {
		read, err := detect.Progress(s.t.Context(), s.Store, "live")
		if s.check(err); read >= last {
			break
		}
	}
	s.now.Store(new(s.now.Load().Add(by)))
}

func TestATestIsDecidedAsOnAServer(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s, dir, random := &server{t: t}, t.TempDir(), rand.New(rand.NewPCG(3, 4))
	s.now.Store(new(time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)))
	s.Node = nodetest.Start(t, nodetest.OnSQLite(t), func(cfg *node.Config) { cfg.Store.Now = func() time.Time { return *s.now.Load() } })
	s.check(s.Admin.EditEnvironment(t.Context(), admin.Operator(), "live", func(env *settings.Environment) error {
		return settings.Decode([]byte(configuration), env)
	}))
	s.check(s.Admin.ReplaceList(t.Context(), admin.Operator(), "live", "leavers", admin.ListReplacement{Entries: []admin.NewEntry{{Value: "p0@example.com"}}}))
	env, err := s.Store.Environment(t.Context(), "live")
	s.check(err)

	var history []string
	outcomes := map[string]bool{}
	for day := range 4 {
		at := s.now.Load().Format(time.RFC3339)
		for i := range 7 {
			who, status := random.IntN(4), []string{"shared", "rejected_fraud"}[random.IntN(8)/7]
			history = append(history, fmt.Sprintf(`{"event_type":"request","request":{"id":"r%d-%d","updated_at":%q,"status":%q,"subject":"s%d",`+
				`"details":{"account":{"id":"a%[5]d","email":"P%[5]d@example.com"},"device":{"device_public_key":"k%d"}}}}`, day, i, at, status, who, random.IntN(3)))
			s.post("events", history[len(history)-1])
		}
		for who := range 4 {
			question := fmt.Sprintf(`{"event_type":"recover","subject":"s%d","external_id":"a%[1]d","date":%q}`, who, at)
			s.check(os.WriteFile(filepath.Join(dir, "history"), []byte(strings.Join(history, "\n")), 0o600))
			s.check(os.WriteFile(filepath.Join(dir, "question"), []byte(question), 0o600))
			test := admin.PolicyTest{
				History: []string{"history"}, Question: "question", Lists: map[string][]string{"leavers": {"p0@example.com"}},
				Expect: s.post("recover", question).DecidedBy,
			}
			if got, err := policytest.Run(t.Context(), env, test, dir); err != nil || !got.Passed {
				t.Errorf("on day %d, the server decided %s and the test %+v, %v", day, test.Expect, got, err)
			}
			history, outcomes[test.Expect] = append(history, question), true
		}
		s.advance(time.Duration(20+10*day) * time.Hour)
	}
	if len(outcomes) < 5 {
		t.Errorf("the histories are too alike to show anything: %v", outcomes)
	}
}
