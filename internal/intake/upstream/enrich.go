package upstream

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// The cache serves the several webhooks of one event. It is brief, since it
// holds personal data that an erasure does not reach.
const (
	cacheSize = 512
	cacheTime = 30 * time.Second
)

// Enricher fetches the request behind a share or a reject event. It is safe for
// concurrent use.
type Enricher struct {
	client *egress.Client
	timing timing

	mu      sync.Mutex
	apis    map[string]*throttledAPI // by environment
	flights singleflight.Group
	cache   *lru.Cache[cacheKey, []byte]
}

type cacheKey struct {
	api   *throttledAPI
	topic string
}

// NewEnricher returns an enricher that calls through client.
func NewEnricher(client *egress.Client) *Enricher {
	cache, _ := lru.New[cacheKey, []byte](cacheSize) // fails only for a size below one
	return &Enricher{
		client: client, timing: timing{timeout: 3 * time.Second, firstWait: firstRetryWait},
		apis: map[string]*throttledAPI{}, cache: cache,
	}
}

// Enrichable reports whether details may be added to an event. They must not
// bring back what erasure or retention has removed.
func Enrichable(ev *event.Event) bool {
	return (ev.Type == event.TypeShare || ev.Type == event.TypeReject) && ev.Reduced == event.Whole
}

var errNothingToFind = &Error{Reason: NotFound, text: "the event leads to no request"}

// Enrich returns the request behind an event, as a JSON object with its
// credentials masked. It has paced and repeated its calls already, so any error
// but the context's is final: the event goes out with its [ReasonOf].
func (e *Enricher) Enrich(ctx context.Context, env *settings.Environment, ev *event.Event) ([]byte, error) {
	fields, err := event.Scan(ev.Body)
	if err != nil || !Enrichable(ev) {
		return nil, errNothingToFind
	}
	key := cacheKey{e.apiFor(env), ev.Type + " " + fields.RequestID + " " + fields.Subject}
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case result := <-e.flights.DoChan(env.ID+" "+key.topic, func() (any, error) { return e.cached(ctx, key, &fields, ev.Body) }):
			if _, final := errors.AsType[*Error](result.Err); final || result.Err == nil {
				return result.Val.([]byte), result.Err
			}
			// Whoever led the shared call gave up.
		}
	}
}

// apiFor starts afresh when the URL or the key changes, so that a correction
// counts at once.
func (e *Enricher) apiFor(env *settings.Environment) *throttledAPI {
	e.mu.Lock()
	defer e.mu.Unlock()
	if a := apiOf(e.client, env.Source); e.apis[env.ID] == nil || e.apis[env.ID].api != a {
		e.apis[env.ID] = newThrottledAPI(a, e.timing, maxDetails)
	}
	return e.apis[env.ID]
}

func (e *Enricher) cached(ctx context.Context, key cacheKey, fields *event.Fields, body []byte) ([]byte, error) {
	if details, ok := e.cache.Get(key); ok {
		return details, nil
	}
	id := fields.RequestID
	if id == "" {
		var err error
		if id, err = latestRequest(ctx, key.api, fields.Subject, firstClaim(body)); err != nil {
			return nil, err
		}
	}
	details, err := request(ctx, key.api, id)
	if err == nil {
		e.cache.Add(key, details)
		time.AfterFunc(cacheTime, func() { e.cache.Remove(key) })
	}
	return details, err
}

func request(ctx context.Context, c *throttledAPI, id string) ([]byte, error) {
	if !isSegment(id) {
		return nil, errNothingToFind
	}
	reply, err := c.get(ctx, requestPath(id))
	if err != nil {
		return nil, err
	}
	// The limits and the masking are those of a request event.
	body, _, ok := requestEvent(reply)
	if !ok {
		return nil, errBadReply
	}
	return jsondoc.Of(privacy.MaskCredentials(body)).Root().Get("request").Raw(), nil
}

func latestRequest(ctx context.Context, c *throttledAPI, subject, claim string) (string, error) {
	if !isSegment(subject) {
		return "", errNothingToFind
	}
	reply, err := c.get(ctx, "/people/"+url.PathEscape(subject)+"/properties/"+url.PathEscape(claim))
	if err != nil {
		return "", err
	}
	type summary struct {
		ID        string    `json:"id"`
		CreatedAt time.Time `json:"created_at"`
	}
	var person struct {
		Requests []summary `json:"requests"`
	}
	if json.Unmarshal(reply, &person) != nil {
		return "", errBadReply
	}
	if len(person.Requests) == 0 {
		return "", errNothingToFind
	}
	return slices.MaxFunc(person.Requests, func(a, b summary) int { return a.CreatedAt.Compare(b.CreatedAt) }).ID, nil
}

// firstClaim picks a claim to ask the People API for. It lists a person's
// requests only along with a property, and one is the least that can be asked.
func firstClaim(body []byte) string {
	var notice struct {
		Claims []string `json:"claims"`
	}
	if json.Unmarshal(body, &notice) != nil || len(notice.Claims) == 0 || !isSegment(notice.Claims[0]) {
		return "name"
	}
	return notice.Claims[0]
}

// isSegment keeps an event's text from steering the key to another route.
func isSegment(text string) bool {
	return strings.Trim(text, ".") != "" && !strings.ContainsAny(text, `/\`)
}

// Merge returns a copy of an event's body with the details that Enrich gave, or
// without any, with the reason why they are missing. The privacy policy is
// applied after it, and so covers the details.
func Merge(body, details []byte, missing Reason) []byte {
	name := privacy.DetailsMember
	if len(details) == 0 {
		name, details = privacy.DetailsMissingMember, []byte(`"`+missing+`"`)
	}
	body = privacy.Without(body, privacy.Path{privacy.DetailsMember}, privacy.Path{privacy.DetailsMissingMember})
	// A share or a reject event has at least its type, so a comma is due.
	members := bytes.TrimRight(body[:bytes.LastIndexByte(body, '}')], " \t\r\n")
	return slices.Concat(members, []byte(`,"`+name+`":`), details, []byte("}"))
}
