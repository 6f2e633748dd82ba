package privacy_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// These tests run a whole node, and use it over HTTP as its users do.

const live = "/api/envs/live"

// markers finds the made-up values of some kinds, such as SECRET-901. One pattern
// for each kind is far quicker on a database file than one for all.
type markers []*regexp.Regexp

func markersOf(kinds ...string) (m markers) {
	for _, kind := range kinds {
		m = append(m, regexp.MustCompile(kind+`-\d+`))
	}
	return m
}

func (m markers) in(text string) (found []string) {
	for _, pattern := range m {
		found = append(found, pattern.FindAllString(text, -1)...)
	}
	return found
}

var (
	personal   = markersOf("PERSONAL", "IDENTIFIER")
	credential = markersOf("SECRET")
	anyMarker  = markersOf("PERSONAL", "IDENTIFIER", "SECRET", "NETWORK")
)

type gateway struct {
	*testing.T
	*nodetest.Node
	// log may be read once the node has stopped.
	log bytes.Buffer

	// destination echoes each request in an error, and is Nametag's API too.
	destination string
	mu          sync.Mutex
	received    map[string]string // all that was sent, by path
}

func start(t *testing.T) *gateway {
	g := &gateway{T: t, received: map[string]string{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/api/requests/") {
			fmt.Fprint(w, `{"subject_text":"PERSONAL-901","access_token":"SECRET-902","details":{"privacy":{"storage_region":"eu"}}}`)
			return
		}
		body, _ := io.ReadAll(r.Body)
		g.mu.Lock()
		g.received[r.URL.Path] += string(body)
		g.mu.Unlock()
		w.Header().Set("X-Echo", strings.Join(anyMarker.in(string(body)), " "))
		if r.URL.Path == "/refuse" {
			w.WriteHeader(http.StatusBadRequest)
		}
		fmt.Fprintf(w, "%s %s %s", r.URL, r.Header.Get("Authorization"), body)
	}))
	t.Cleanup(server.Close)
	g.destination = server.URL
	g.Node = nodetest.Start(t, func(cfg *node.Config) {
		cfg.Log = slog.New(slog.NewTextHandler(&g.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	return g
}

// call makes a request, and fails unless it succeeds or is refused for the key's role.
func (g *gateway) call(key, method, path, body string) string {
	g.Helper()
	req, err := http.NewRequestWithContext(g.Context(), method, g.URL+path, strings.NewReader(strings.ReplaceAll(body, "DESTINATION", g.destination)))
	if err != nil {
		g.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+key)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		g.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	reply, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode >= 300 && (resp.StatusCode != http.StatusForbidden || key == g.OwnerKey) {
		g.Fatalf("%s %s: %s, %v: %s", method, path, resp.Status, err, reply)
	}
	return string(reply)
}

func (g *gateway) do(method, path, body string) string {
	g.Helper()
	return g.call(g.OwnerKey, method, path, body)
}

func (g *gateway) newKey(role string) string {
	var made struct {
		Key string `json:"key"`
	}
	if err := json.Unmarshal([]byte(g.do("POST", "/api/apikeys", `{"name":"test","envs":["*"],"role":"`+role+`"}`)), &made); err != nil {
		g.Fatal(err)
	}
	return made.Key
}

func (g *gateway) publish(route string, fixtures ...string) {
	for _, name := range fixtures {
		body, err := os.ReadFile(filepath.Join("testdata", name+".json"))
		if err != nil {
			g.Fatal(err)
		}
		g.do("POST", live+route, string(body))
	}
}

// await returns what a route answers, once that holds a text so many times.
func (g *gateway) await(path, text string, times int) (reply string) {
	g.Helper()
	storetest.Await(g.T, g.Store, fmt.Sprintf("%s %d times in %s", text, times, path), func() bool {
		reply = g.do("GET", path, "")
		return strings.Count(reply, text) >= times
	})
	return reply
}

func (g *gateway) sent(path string) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.received[path]
}

// everything returns what a key gets from every route that reads, by path.
func (g *gateway) everything(key string) map[string]string {
	replies := map[string]string{}
	for _, path := range []string{"/api/envs", "/api/apikeys", "/api/audit?count=1000", "/metrics", live} {
		replies[path] = g.call(key, "GET", path, "")
	}
	for route := range strings.FieldsSeq("/webhooks /refusals /unknown-paths /rules /policy /insights?window=3650d") {
		replies[route] = g.call(key, "GET", live+route, "")
	}
	for _, list := range []string{"/events", "/deliveries"} {
		var page struct {
			Events, Deliveries []struct{ ID string }
		}
		if err := json.Unmarshal([]byte(g.do("GET", live+list+"?count=1000&privacy=minimal", "")), &page, json.MatchCaseInsensitiveNames(true)); err != nil {
			g.Fatal(err)
		}
		routes := []string{list}
		for _, item := range append(page.Events, page.Deliveries...) {
			routes = append(routes, list+"/"+item.ID)
		}
		for _, route := range routes {
			replies[route] = g.call(key, "GET", live+route, "") + g.call(key, "GET", live+route+"?privacy=full", "")
		}
	}
	return replies
}

func (g *gateway) lacks(marker markers, where string, texts map[string]string) {
	g.Helper()
	for name, text := range texts {
		if found := marker.in(text); found != nil {
			g.Errorf("%s, %s holds %v", where, name, found[:min(len(found), 5)])
		}
	}
}

func TestNoMarkerReachesTheDiskTheLogOrAUser(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.do("PATCH", live, `{"source":{"api_url":"DESTINATION","api_key":"SECRET-903","secret":"SECRET-904"},"add_webhooks":[
		{"id":"all","url":"DESTINATION/refuse?key=SECRET-905","authorization_header":"Bearer SECRET-906","headers":{"X-Key":"SECRET-907"},
		 "enabled":true,"events":["request","share","audit","decision"],"privacy":"full","enrich":true,"retry_schedule":[]},
		{"id":"widened","url":"DESTINATION/refuse","enabled":true,"events":["request"],"fields":{"request.label":"keep"},"retry_schedule":[]},
		{"id":"ask","url":"DESTINATION/refuse","enabled":true,"events":["recover"]}],
		"policy":{"rules":[],"lists":{"protected":["IDENTIFIER-908"]}}}`)
	g.publish("/events", "request", "share", "audit")
	g.publish("/recover", "recover")
	// Those four, and the record of the settings; the request twice, the question too.
	replies := g.await(live+"/deliveries?state=failed", `"state":"failed"`, 7)
	if !strings.Contains(replies, "PERSONAL-901") || len(personal.in(replies)) < 100 {
		t.Fatalf("an owner does not see the bodies and the replies: %s", replies)
	}

	g.lacks(personal, "for a user", g.everything(g.newKey("user")))
	g.lacks(credential, "for an owner", g.everything(g.OwnerKey))
	g.lacks(credential, "at the destination", map[string]string{"a body": g.sent("/refuse")})

	files := map[string]string{}
	if dir := g.Config.Store.Dir; dir != "" {
		for _, name := range []string{store.FileName, store.FileName + "-wal"} {
			content, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				t.Fatal(err)
			}
			files[name] = string(content)
		}
	}
	if err := g.Stop(); err != nil {
		t.Fatal(err)
	}
	files["the log"] = g.log.String()
	g.lacks(anyMarker, "on the node", files)
}

func TestADestinationGetsOnlyItsRegionsData(t *testing.T) {
	t.Parallel()
	g := start(t)
	const rest = `"enabled":true,"events":["request","share"],"privacy":"full","enrich":true}`
	g.do("PATCH", live, `{"source":{"api_url":"DESTINATION","api_key":"key"},"add_webhooks":[
		{"id":"us","url":"DESTINATION/us","regions":["us"],`+rest+`,{"id":"eu","url":"DESTINATION/eu","regions":["eu"],`+rest+`]}`)
	g.publish("/events", "request", "share")
	g.do("POST", live+"/events", `{"event_type":"request","request":{"id":"nowhere","label":"PERSONAL-909"}}`)
	g.await(live+"/deliveries?privacy=minimal", `"state":"delivered"`, 6)

	us, eu := g.sent("/us"), g.sent("/eu")
	g.lacks(anyMarker, "in the us", map[string]string{"a body": us})
	if !strings.Contains(us, `"storage_region":"eu"`) || !strings.Contains(us, "nowhere") {
		t.Errorf("the us got %s", us)
	}
	if !strings.Contains(eu, `"birth_date"`) || !strings.Contains(eu, "PERSONAL-901") || strings.Contains(eu, "PERSONAL-909") {
		t.Errorf("the eu got %s", eu)
	}
}

func TestNoRouteReturnsAnErasedPersonsData(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.do("PATCH", live, `{"source":{"api_url":"DESTINATION","api_key":"key"},"add_webhooks":[
		{"id":"all","url":"DESTINATION/take","enabled":true,"events":["request","share","alert","decision"],"privacy":"full","enrich":true},
		{"id":"ask","url":"DESTINATION/refuse","enabled":true,"events":["recover"]}],
		"rules":[{"name":"by_phone","when":"has(event.request.phone)","key":"event.request.phone","threshold":1,"window":"1h","severity":"low","summary":"A phone."}]}`)
	g.do("POST", live+"/events", `
		{"events":[{"id":"a","request_created":{"request":{"label":"PERSONAL-1"},"response":{"id":"r"}}}]}
		{"event_type":"request","request":{"id":"r","phone":"IDENTIFIER-2","mobile":{"remote_address":"NETWORK-3"},"details":{"account":{"email":"IDENTIFIER-4@example.com"}}}}
		{"event_type":"share","subject":"ines","request":"r"}`)
	g.do("POST", live+"/recover", `{"event_type":"recover","external_id":"IDENTIFIER-4@example.com"}`)
	g.await(live+"/deliveries?privacy=minimal&webhook=all", `"event_type":"alert"`, 1)
	g.await(live+"/deliveries?privacy=minimal", `"state":"delivered"`, 5)
	if before := g.everything(g.OwnerKey); anyMarker.in(before["/insights?window=3650d"]) == nil {
		t.Fatalf("the insights lack the address: %s", before["/insights?window=3650d"])
	}

	report := g.do("POST", live+"/erasures", `{"subject":"ines"}`)
	want := fmt.Sprintf(`{"events":6,"sent_to":[{"webhook_id":"all","host":%[1]q,"privacy":"full","events":4},{"webhook_id":"ask","host":%[1]q,"privacy":"full","events":1}],`,
		strings.TrimPrefix(g.destination, "http://"))
	if !strings.HasPrefix(report, want) {
		t.Errorf("got %s, want %s", report, want)
	}
	g.lacks(anyMarker, "after the erasure", g.everything(g.OwnerKey))
}

// The table must keep up with what Lanyard itself writes.
func TestLanyardsOwnEventsHaveNoUnknownPaths(t *testing.T) {
	t.Parallel()
	g := start(t)
	const settings = `"name":"A","public_name":"A","logo_url":"https://example.com/a","terms_of_service_url":"https://example.com/b",
		"callback_urls":["https://example.com/c"],"org_audit":true,"default_region":"eu","storage_privacy":"full","storage_regions":["eu"],
		"retention":{"personal":"7d","events":"8d"},"erase_on":["reject"],"recover_deadline":"20s",
		"source":{"secret":"a","signature_header":"X-A","authorization":"b","api_url":"DESTINATION","api_key":"c","poll_audit":"1h"},
		"rules":[{"name":"shared_address","enabled":true,"except":["192.0.2.0/24"]},
			{"name":"a","when":"true","key":"event.subject","distinct":"event.event_type","threshold":2,"window":"1h","severity":"low","summary":"A."}],
		"policy":{"rules":[{"name":"a","deny_if":"true","message":{"en":"No."},"mode":"shadow"},{"name":"b","deny_if":"event.absent == 1"}],"lists":{"a":["b"]}}`
	const webhook = `{"id":"w","url":"DESTINATION/take","enabled":true,"events":["share"],"authorization_header":"a","headers":{"X-A":"b"},
		"format":"splunk","options":{"index":"a","source":"b","sourcetype":"c"},"schema":"ocsf","privacy":"full","fields":{"a":"drop"},
		"regions":["eu"],"enrich":true,"filter":"true","retry_schedule":[],"timeout":"9s","rate_limit":9,"ordered":true}`
	g.do("POST", "/api/apply", `{"environments":[{"id":"other",`+settings+`,"webhooks":[`+webhook+`]}]}`)
	g.do("PATCH", live, `{`+settings+`,"add_webhooks":[`+webhook+`]}`)
	g.do("POST", live+"/events", `{"event_type":"share","subject":"ines"}`)
	g.do("POST", live+"/recover", `{"event_type":"recover","subject":"ines"}`)
	delivery := regexp.MustCompile(`"id":"([^"]+)"`).FindStringSubmatch(g.await(live+"/deliveries", "start_time", 1))[1]
	g.await(live+"/events?type=alert", `"rule":"a"`, 1)
	for _, call := range [][3]string{
		{"POST", "/deliveries/" + delivery + "/retry"},
		{"POST", "/webhooks/w/replay", `{"start":"2026-01-01T00:00:00Z","end":"2026-01-02T00:00:00Z"}`},
		{"POST", "/webhooks/w/test"},
		{"PATCH", "", `{"update_webhook":{"id":"w","enabled":false}}`},
		{"PATCH", "", `{"remove_webhooks":["w"]}`},
		{"POST", "/tokens", `{"value":"a"}`},
		{"POST", "/exports", `{"subject":"ines"}`},
		{"POST", "/holds", `{"subject":"omar","reason":"A case"}`},
		{"GET", "/webhook-secret"},
		{"POST", "/refresh-webhook-secret"},
	} {
		g.do(call[0], live+call[1], call[2])
	}
	g.newKey("user")
	g.do("DELETE", "/api/envs/other", "")

	check := func(log string) {
		for ev, err := range g.Store.Events(t.Context(), log, store.Query{}) {
			if err != nil {
				t.Fatal(err)
			}
			if paths := privacy.UnknownPaths(ev.Body); len(paths) > 0 {
				t.Errorf("the table lacks %v of %s", paths, ev.Body)
			}
		}
	}
	check("live")
	g.do("POST", live+"/erasures", `{"subject":"ines"}`)
	check(store.Trail)
}
