// Package nametagtest is a mock of Nametag for tests. It stores the webhooks that
// are registered with it, sends to them, and lists its deliveries, requests and
// audit records as Nametag's public client describes them.
package nametagtest

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// What a new Server accepts and has.
const (
	Key    = "a-made-up-nametag-key"
	Secret = "a made-up secret of Nametag's"
	Env    = "nt-env-1"
)

// Webhook is one that is registered.
type Webhook struct {
	ID            string   `json:"id"`
	URL           string   `json:"url"`
	Enabled       bool     `json:"enabled"`
	Events        []string `json:"events"`
	Authorization string   `json:"authorization_header,omitzero"`
}

// Request is a row of the list of requests.
type Request struct {
	ID        string    `json:"id"`
	Status    string    `json:"status"`
	Progress  string    `json:"progress"`
	UpdatedAt time.Time `json:"updated_at"`
	// ExternalIDs are always listed. Details are left out of a row, as in the typed API.
	ExternalIDs []string       `json:"external_ids,omitempty"`
	Details     jsontext.Value `json:"details,omitzero"`
}

// Event returns the webhook's body for the request's state.
func (r Request) Event() string {
	text, _ := json.Marshal(r) // A test gives only valid details.
	return `{"event_type":"request","request":` + string(text) + `}`
}

// State is what a Server holds, and how it behaves where Nametag's way is unconfirmed.
type State struct {
	Key, Secret string
	Envs        []string
	Webhooks    []Webhook
	Requests    []Request
	// Audit holds records as JSON, all on one page.
	Audit []string

	// Sign sets a delivery's signature. By default it is the body's HMAC in hex.
	Sign func(header http.Header, secret, body string)
	// Forgetful makes it give webhooks ids of its own, and not show their Authorization.
	Forgetful bool
	// PageSize is the most rows of a page.
	PageSize int
	// NewestFirst is the value of sort that lists the latest update first. If it is
	// empty, sort is ignored.
	NewestFirst string
	// Intercept, if set, sees each call first, and reports whether it has answered it.
	Intercept func(*State, http.ResponseWriter, *http.Request) bool

	// Calls holds the method and the URI of each call so far.
	Calls      []string
	deliveries []delivery
}

type delivery struct {
	Status   int       `json:"status"`
	URL      string    `json:"url"`
	Body     string    `json:"body"`
	Header   []field   `json:"request_header"`
	Attempts []attempt `json:"attempts"`
}

type field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

type attempt struct {
	Start  time.Time `json:"start_time"`
	End    time.Time `json:"end_time"`
	Status int       `json:"status"`
}

// Server is a running mock.
type Server struct {
	*httptest.Server
	t testing.TB

	mu    sync.Mutex
	state State
	// called is closed, and replaced, after each call.
	called chan struct{}
}

// New starts a mock on loopback, until the test ends.
func New(t testing.TB) *Server {
	s := &Server{t: t, called: make(chan struct{}), state: State{
		Key: Key, Secret: Secret, Envs: []string{Env}, PageSize: 50, NewestFirst: "-last_updated",
		Sign: func(header http.Header, secret, body string) {
			mac := hmac.New(sha256.New, []byte(secret))
			mac.Write([]byte(body))
			header.Set("X-Nametag-Signature", hex.EncodeToString(mac.Sum(nil)))
		},
	}}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

// With reads or changes the state.
func (s *Server) With(use func(*State)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	use(&s.state)
}

// Await returns once the state meets a condition, which it tests after each call.
func (s *Server) Await(holds func(*State) bool) {
	s.t.Helper()
	for timeout := time.After(time.Minute); ; {
		s.mu.Lock()
		called, done := s.called, holds(&s.state)
		s.mu.Unlock()
		if done {
			return
		}
		select {
		case <-called:
		case <-timeout:
			s.t.Fatal("gave up waiting for a call of Nametag's API")
		}
	}
}

// AwaitPoll returns once a whole pass over the requests has begun and ended.
func (s *Server) AwaitPoll() {
	s.t.Helper()
	var before int
	s.With(func(st *State) { before = len(st.Calls) })
	s.Await(func(st *State) bool {
		return strings.Count(strings.Join(st.Calls[before:], " "), "offset=0&sort=-last_updated") >= 2
	})
}

// Reply is what a webhook answered.
type Reply struct {
	Status int
	Body   string
}

// Send posts a body to each enabled webhook that takes its type. One that refuses is
// listed as tried twice more, after a minute and after five.
func (s *Server) Send(eventType, body string) (replies []Reply) {
	var st State
	s.With(func(current *State) { st, st.Webhooks = *current, slices.Clone(current.Webhooks) })
	for _, hook := range st.Webhooks {
		if !hook.Enabled || !slices.Contains(hook.Events, eventType) {
			continue
		}
		header := http.Header{"Authorization": {hook.Authorization}, "X-Nametag-Id": {rand.Text()}}
		st.Sign(header, st.Secret, body)
		reply, now := s.post(hook.URL, header, body), time.Now()
		d := delivery{Status: reply.Status, URL: hook.URL, Body: body}
		for name := range header {
			d.Header = append(d.Header, field{name, header.Get(name)})
		}
		for _, after := range []time.Duration{0, time.Minute, 6 * time.Minute} {
			if d.Attempts = append(d.Attempts, attempt{now.Add(after), now.Add(after), reply.Status}); reply.Status == http.StatusOK {
				break
			}
		}
		s.With(func(st *State) { st.deliveries = append(st.deliveries[max(len(st.deliveries)-49, 0):], d) })
		replies = append(replies, reply)
	}
	return replies
}

func (s *Server) post(url string, header http.Header, body string) Reply {
	req, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return Reply{Body: err.Error()}
	}
	req.Header = header
	resp, err := s.Client().Do(req)
	if err != nil {
		return Reply{Body: err.Error()}
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body) // The test sees a reply that was cut short.
	return Reply{resp.StatusCode, strings.TrimSpace(string(text))}
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.called)
	st := &s.state
	s.called, st.Calls = make(chan struct{}), append(st.Calls, r.Method+" "+r.RequestURI)
	if st.Intercept != nil && st.Intercept(st, w, r) {
		return
	}
	if r.Header.Get("Authorization") != "Bearer "+st.Key {
		http.Error(w, "expired", http.StatusUnauthorized)
		return
	}
	if reply := st.answer(r); reply == nil {
		http.NotFound(w, r)
	} else if err := json.MarshalWrite(w, reply); err != nil && r.Context().Err() == nil {
		s.t.Log("the mock's reply:", err)
	}
}

type object = map[string]any

func (st *State) answer(r *http.Request) any {
	switch r.Method + " " + strings.Replace(r.URL.Path, "/api/envs/"+Env, "ENV", 1) {
	case "GET /api/envs":
		var envs []object
		for _, id := range st.Envs {
			envs = append(envs, object{"id": id, "name": "Name of " + id})
		}
		return object{"envs": envs}
	case "GET ENV":
		shown := slices.Clone(st.Webhooks)
		for i := 0; st.Forgetful && i < len(shown); i++ {
			shown[i].Authorization = ""
		}
		return object{"id": Env, "webhooks": shown}
	case "PATCH ENV":
		return st.patch(r.Body)
	case "GET ENV/webhooks":
		return object{"webhooks": st.deliveries}
	case "GET ENV/requests":
		offset, _ := strconv.Atoi(r.URL.Query().Get("offset"))
		return st.page(r.URL.Query().Get("sort"), offset)
	case "GET /api/audit":
		return object{"events": jsontext.Value("[" + strings.Join(st.Audit, ",") + "]")}
	}
	if i := slices.IndexFunc(st.Requests, func(row Request) bool { return r.URL.Path == "/api/requests/"+row.ID }); i >= 0 {
		return st.Requests[i]
	}
	return nil
}

func (st *State) patch(body io.Reader) any {
	var p struct {
		Add    []Webhook `json:"add_webhooks"`
		Update Webhook   `json:"update_webhook"`
	}
	if json.UnmarshalRead(body, &p, json.RejectUnknownMembers(true)) != nil {
		return nil
	}
	for _, hook := range p.Add {
		if st.Forgetful {
			hook.ID = rand.Text()
		}
		st.Webhooks = append(st.Webhooks, hook)
	}
	if i := slices.IndexFunc(st.Webhooks, func(hook Webhook) bool { return hook.ID == p.Update.ID }); i >= 0 {
		st.Webhooks[i] = p.Update
	} else if p.Add == nil {
		return nil
	}
	return object{}
}

func (st *State) page(sort string, offset int) any {
	rows := slices.Clone(st.Requests)
	if st.NewestFirst != "" {
		slices.SortStableFunc(rows, func(a, b Request) int { return a.UpdatedAt.Compare(b.UpdatedAt) })
	}
	if sort == st.NewestFirst {
		slices.Reverse(rows)
	}
	end := min(offset+st.PageSize, len(rows))
	rows = rows[min(offset, end):end]
	for i := range rows {
		rows[i].Details = nil
	}
	return object{"requests": rows, "next_offset": end, "total_result_count": len(st.Requests)}
}
