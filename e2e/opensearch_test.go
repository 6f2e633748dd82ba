//go:build unix

package e2e

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// openSearch is a real cluster of one node.
type openSearch struct {
	t   *testing.T
	url string
}

func startOpenSearch(t *testing.T) openSearch {
	t.Helper()
	program := testenv.Program(t, "opensearch from conda-forge", "opensearch")
	home := filepath.Dir(filepath.Dir(must(filepath.EvalSymlinks(program))))
	must(0, os.MkdirAll(filepath.Join(home, "plugins"), 0o755)) // a conda package holds no empty folder
	dir := must(os.MkdirTemp("", "lanyard-opensearch-"))        //nolint:usetesting // Another user must be able to enter it.
	t.Cleanup(func() { must(0, os.RemoveAll(dir)) })
	config := filepath.Join(dir, "config")
	must(0, os.CopyFS(config, os.DirFS(filepath.Join(home, "config"))))
	// The packaged options write a log of the garbage collector into the installation.
	options := filepath.Join(config, "jvm.options")
	must(0, os.WriteFile(options, regexp.MustCompile(`(?m)^.*(logs/|AlwaysPreTouch).*$`).ReplaceAll(must(os.ReadFile(options)), nil), 0o644))

	ports := freePorts(t, 2)
	cmd := exec.CommandContext(t.Context(), program, "-Ediscovery.type=single-node", "-Enetwork.host=127.0.0.1",
		"-Ehttp.port="+ports[0], "-Etransport.port="+ports[1], "-Epath.data="+dir+"/data", "-Epath.logs="+dir+"/logs",
		"-Ecluster.routing.allocation.disk.threshold_enabled=false")
	cmd.Env = append(os.Environ(), "OPENSEARCH_PATH_CONF="+config, "OPENSEARCH_TMPDIR="+dir, "OPENSEARCH_JAVA_OPTS=-Xms384m -Xmx384m -XX:TieredStopAtLevel=1")
	if jvm := filepath.Join(filepath.Dir(filepath.Dir(program)), "lib", "jvm"); exists(jvm) {
		cmd.Env = append(cmd.Env, "OPENSEARCH_JAVA_HOME="+jvm) // conda's own
	}
	if os.Geteuid() == 0 { // OpenSearch does not run as root
		nobody := must(user.Lookup("nobody"))
		uid, gid := must(strconv.Atoi(nobody.Uid)), must(strconv.Atoi(nobody.Gid))
		must(0, filepath.Walk(dir, func(path string, _ os.FileInfo, err error) error { return cmp.Or(err, os.Chown(path, uid, gid)) }))
		cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	}
	s := openSearch{t, "http://127.0.0.1:" + ports[0]}
	runServer(t, cmd, func() bool {
		reply, err := rig.Do(t.Context(), http.MethodGet, s.url+"/_cluster/health", http.Header{}, nil)
		return err == nil && reply.Status == http.StatusOK
	})
	return s
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// do makes a request as the manual writes it: a method and a path, then the body.
func (s openSearch) do(request string) gjson.Result {
	s.t.Helper()
	line, body, _ := strings.Cut(request, "\n")
	method, path, _ := strings.Cut(line, " ")
	reply := must(rig.Do(s.t.Context(), method, s.url+"/"+path, http.Header{}, []byte(body)))
	if reply.Status != http.StatusOK {
		s.t.Fatalf("%s: %d %s", line, reply.Status, reply.Body)
	}
	return gjson.ParseBytes(reply.Body)
}

func (s openSearch) count(index string) int {
	s.t.Helper()
	s.do("POST " + index + "/_refresh")
	return int(s.do("GET " + index + "/_count").Get("count").Int())
}

func (s openSearch) hook(index, events, more string) string {
	return hookTo(index, s.url+"/_bulk", events, fmt.Sprintf(`,"options":{"index":%q}`, index)+more)
}

// The cluster takes long to start, so one serves every case, in turn.
func TestOpenSearch(t *testing.T) {
	t.Parallel()
	s := startOpenSearch(t)
	var requests []string
	for _, b := range manual(t)["docs/destinations/elasticsearch.md"] {
		if b.language == "http" {
			requests = append(requests, b.text)
		}
	}
	s.do(requests[0]) // the template
	for name, test := range map[string]func(openSearch, gateway){
		"every profile and schema": takesEveryProfileAndSchema,
		"without the template":     namesTheTemplate,
		"no room for a shard":      waitsForRoom,
		"the manual's queries":     func(s openSearch, g gateway) { answersQueries(s, g, requests[1:]) },
	} {
		t.Run(name, func(t *testing.T) { test(openSearch{t, s.url}, newSite(t, storetest.SQLite(t)).serve()) })
	}
}

// wideAudit is an audit record with as many fields as all the kinds have together.
func wideAudit() []byte {
	var fields []string
	for n := range 1100 {
		fields = append(fields, fmt.Sprintf(`"setting_%d":true`, n))
	}
	return []byte(`{"events":[{"id":"wide","env_updated":{"request":{` + strings.Join(fields, ",") + `}}}]}`)
}

func takesEveryProfileAndSchema(s openSearch, g gateway) {
	var indices, hooks []string
	for _, profile := range []string{"full", "pseudonymous", "minimal"} {
		for _, schema := range []string{"nametag", "ocsf"} {
			index := "nametag-" + profile + "-" + schema
			indices, hooks = append(indices, index), append(hooks, s.hook(index, `"*"`, fmt.Sprintf(`,"privacy":%q,"schema":%q`, profile, schema)))
		}
	}
	g.connect(hooks...)
	for _, name := range []string{"share", "reject", "request", "audit", "recover"} {
		g.post(example("events/" + name + ".json"))
	}
	load := synth.NewLoad(1)
	for range 20 {
		g.post(load.Request(nil))
	}
	g.post(wideAudit())
	g.post(fraud(load, nil))
	eventually(s.t, "the fraud's alert", func() bool {
		return strings.Contains(fmt.Sprintf("%s", g.list("events", "type=alert")), "fraud_rejection")
	})
	g.call(http.MethodPost, "/api/envs/live/webhooks/"+indices[0]+"/replay", `{"start":"`+member(g.list("events", "type=share")[0], "received_at")+`"}`)

	for _, index := range indices {
		eventually(s.t, index+" to hold each delivered event once", func() bool {
			g.awaitNoBacklog(index)
			if failed := g.list("deliveries", "state=failed&webhook="+index); len(failed) > 0 {
				s.t.Fatalf("%s refused %s", index, object(failed[0], "attempts"))
			}
			return s.count(index) == len(g.list("deliveries", "privacy=minimal&webhook="+index))
		})
		types := s.do("POST " + index + "/_search\n" + `{"size":0,"aggs":{"t":{"terms":{"field":"lanyard.type","order":{"_key":"asc"}}}}}`)
		equal(s.t, "types in "+index, types.Get("aggregations.t.buckets.#.key").Raw, `["alert","audit","decision","reject","request","share"]`)
		name := gjson.GetBytes(example("events/request.json"), "request.subject_text").Str
		stored := s.do("GET " + index + "/_search?size=100").Raw
		equal(s.t, index+" holds a name", strings.Contains(stored, name), strings.Contains(index, "full"))
	}
}

func namesTheTemplate(s openSearch, g gateway) {
	g.connect(s.hook("untemplated", `"audit"`, `,"privacy":"full"`))
	g.post(wideAudit())
	eventually(s.t, "the event to fail", func() bool { return len(g.list("deliveries", "state=failed")) == 1 })
	mentions(s.t, "the reason", gjson.GetBytes(g.list("deliveries", "state=failed")[0], "attempts.0.error").Str, "index template nametag")
}

func waitsForRoom(s openSearch, g gateway) {
	limit := func(shards string) {
		s.do("PUT _cluster/settings\n" + `{"persistent":{"cluster.max_shards_per_node":` + shards + `}}`)
	}
	limit("1")
	defer limit("null")
	g.connect(s.hook("nametag-crowded", `"share"`, `,"retry_schedule":[]`))
	g.post(example("events/share.json"))
	mentions(s.t, "health", g.awaitHealth("nametag-crowded", "misconfigured"), "max_shards_per_node")
	limit("null")
	g.awaitNoBacklog("nametag-crowded")
	equal(s.t, "documents", s.count("nametag-crowded"), 1)
}

// workedEvents has a busy agent with 21 requests of two stages each, a slow one
// with 21 over a day, two rejections, and three administrative changes.
func workedEvents() (events []string) {
	request := func(id, agent string, minute int, more string) {
		at := time.Date(2026, 3, 2, 10, minute, 0, 0, time.UTC).Format(time.RFC3339)
		events = append(events, fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"requester":%q,"created_at":%q,"updated_at":%q%s}}`, id, agent, at, at, more))
	}
	for n := range 21 {
		request(fmt.Sprint("b", n), "busy", n%10, `,"status":"pending"`)
		request(fmt.Sprint("b", n), "busy", n%10, `,"status":"shared","mobile":{"remote_address":"203.0.113.9"}`)
		request(fmt.Sprint("s", n), "slow", n*60, `,"status":"pending"`)
	}
	for _, progress := range []string{"scanned", "finished"} {
		request("f1", "slow", 0, `,"status":"rejected_fraud","progress":"`+progress+`","mobile":{"remote_address":"198.51.100.7"},"details":{"reject_reason":"selfie","document":{"cardcheck_confidence":0}}`)
	}
	request("f2", "slow", 0, `,"status":"rejected_unusable","details":{"reject_reason":"document","document":{"cardcheck_confidence":0.5}}`)
	for n, kind := range []string{"apikey_created", "apikey_created", "env_updated"} {
		events = append(events, fmt.Sprintf(`{"events":[{"id":"a%d",%q:{}}]}`, n, kind))
	}
	return events
}

func answersQueries(s openSearch, g gateway, queries []string) {
	hook := hookTo("worked", s.url+"/_bulk", `"request","audit"`, `,"options":{"index":"nametag","time":"event"},"filter":"!has(event.events) || event.events[0].id.size() == 2"`)
	g.connect(hook)
	g.call(http.MethodPost, "/api/envs/live/events", strings.Join(workedEvents(), "\n"))
	g.awaitNoBacklog("worked")
	equal(s.t, "documents", s.count("nametag"), len(workedEvents()))

	best := s.do("POST nametag/_search\n" + `{"size":0,"aggs":{"best":{"max":{"field":"nametag.request.details.document.cardcheck_confidence"}}}}`)
	equal(s.t, "a score that follows a 0", best.Get("aggregations.best.value").Float(), 0.5)

	answers := [][2]string{
		{`phones.buckets.#.[key,requests.value]`, `[["203.0.113.9",21],["198.51.100.7",1]]`},
		{`reasons.buckets.#.[key,requests.value]`, `[["selfie",1],["document",1]]`},
		{`agents.buckets.#.[key,periods.buckets.#.[key_as_string,requests.value]]`, `[["busy",[["2026-03-02T10:00:00.000Z",21]]],["slow",[]]]`},
		{`kinds.buckets.#.[key,changes.value]`, `[["apikey_created",2],["env_updated",1]]`},
	}
	equal(s.t, "queries in the manual", len(queries), len(answers))
	for i, answer := range answers {
		equal(s.t, queries[i], s.do(queries[i]).Get("aggregations."+answer[0]).Raw, answer[1])
	}
}
