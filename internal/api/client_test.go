package api_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/api"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/nametag"
)

const (
	live     = "/api/envs/live"
	patience = time.Minute
)

// client calls a node over HTTP with one key.
type client struct {
	t        *testing.T
	url, key string
	store    *store.Store
}

// withKey returns a client of the same node.
func (c client) withKey(key string) client {
	c.key = key
	return c
}

type response struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

// call sends a request such as "GET /api/envs". The body is a format for args.
func (c client) call(request, body string, args ...any) response {
	c.t.Helper()
	return c.callWith(nil, request, body, args...)
}

// callWith is call with further headers.
func (c client) callWith(header http.Header, request, body string, args ...any) response {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	if len(args) > 0 {
		body = fmt.Sprintf(body, args...)
	}
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
	if err != nil {
		c.t.Fatal(err)
	}
	maps.Copy(req.Header, header)
	if req.Close = true; c.key != "" {
		req.Header.Set("Authorization", "Bearer "+c.key)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		c.t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return response{c.t, resp.StatusCode, resp.Header, string(text)}
}

func (c client) get(path string) response {
	c.t.Helper()
	return c.call("GET "+path, "").is(http.StatusOK)
}

func (c client) patch(body string, args ...any) {
	c.t.Helper()
	c.call("PATCH "+live, body, args...).is(http.StatusNoContent)
}

// publish stores events in live, and returns their ids.
func (c client) publish(events ...string) []string {
	c.t.Helper()
	return decode[struct {
		IDs []string `json:"ids"`
	}](c.call("POST "+live+"/events", strings.Join(events, "\n")).is(http.StatusAccepted)).IDs
}

// newKey returns a client with a new key, and the key's id.
func (c client) newKey(role settings.Role, env string) (client, string) {
	c.t.Helper()
	made := decode[admin.NewKey](c.call("POST /api/apikeys", `{"role":%q,"envs":[%q]}`, role, env).is(http.StatusCreated))
	return c.withKey(made.Key), made.ID
}

func (c client) as(role settings.Role, env string) client {
	c.t.Helper()
	other, _ := c.newKey(role, env)
	return other
}

func (c client) newEnvironment(id string) {
	c.t.Helper()
	c.call("POST /api/envs", `{"id":%q,"name":"Another"}`, id).is(http.StatusCreated)
}

// trail returns the audit records that a query selects.
func (c client) trail(query string) []nametag.AuditRecord {
	c.t.Helper()
	return decode[nametag.Audit](c.get("/api/audit?count=1000&" + query)).Records
}

// await reads a path until the reply holds a text.
func (c client) await(path, text string) (r response) {
	c.t.Helper()
	storetest.Await(c.t, c.store, text+" in "+path, func() bool {
		r = c.get(path)
		return strings.Contains(r.body, text)
	})
	return r
}

// deliveries waits until live has n in a state.
func (c client) deliveries(state string, n int) (found []history.Delivery) {
	c.t.Helper()
	storetest.Await(c.t, c.store, fmt.Sprint(n, " deliveries that are ", state), func() bool {
		found = decode[history.Page](c.get(live + "/deliveries?privacy=pseudonymous&count=1000&state=" + state)).Deliveries
		return len(found) == n
	})
	return found
}

func (r response) is(status int) response {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("got %d %s, want %d", r.status, r.body, status)
	}
	return r
}

// refuses fails unless the reply is an error of the usual shape that says each text.
func (r response) refuses(status int, texts ...string) {
	r.t.Helper()
	e := decode[api.Error](r.is(status))
	if e.Status != status || len(e.Errors) != 1 {
		r.t.Fatalf("%s is not shaped like an error", r.body)
	}
	response{t: r.t, body: e.Errors[0]}.has(texts...)
}

func (r response) has(texts ...string) response {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.body, text) {
			r.t.Errorf("%q is missing from %s", text, r.body)
		}
	}
	return r
}

func (r response) lacks(texts ...string) response {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.body, text) {
			r.t.Errorf("%q shows in %s", text, r.body)
		}
	}
	return r
}

func decode[T any](r response) (v T) {
	r.t.Helper()
	if kind := r.header.Get("Content-Type"); kind != "application/json" {
		r.t.Fatalf("the reply is %q: %s", kind, r.body)
	}
	if err := json.Unmarshal([]byte(r.body), &v, jsontext.AllowDuplicateNames(true)); err != nil {
		r.t.Fatalf("%v in %s", err, r.body)
	}
	return v
}

// received is a request that reached a destination.
type received struct {
	header http.Header
	body   string
}

// destination is a receiver that echoes each body.
type destination struct {
	t        *testing.T
	url      string
	requests chan received
}

func newDestination(t *testing.T, status int) destination {
	requests := make(chan received, 1000)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- received{r.Header, string(body)}
		w.WriteHeader(status)
		w.Write(append([]byte("ECHO "), body...))
	}))
	t.Cleanup(server.Close)
	return destination{t, server.URL, requests}
}

func (d destination) next() received {
	d.t.Helper()
	select {
	case r := <-d.requests:
		return r
	case <-time.After(patience):
		d.t.Fatal("nothing arrived")
		return received{}
	}
}

func share(subject, request string) string {
	return fmt.Sprintf(`{"event_type":"share","subject":%q,"request":%q}`, subject, request)
}

// stage returns a request event whose label is personal data.
func stage(id, subject, requester, address string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"subject":%q,"requester":%q,"status":"pending",`+
		`"label":"PERSONAL","mobile":{"remote_address":%q}}}`, id, subject, requester, address)
}
