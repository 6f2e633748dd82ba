// Package upstream calls Nametag's API: it registers Lanyard's webhooks, fetches
// the details that enrich share and reject events, polls for what no webhook
// brought, and imports history.
package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const defaultURL = "https://nametag.co"

// How lists are read.
const (
	pageSize    = 100
	pageTimeout = 30 * time.Second
	maxPage     = event.MaxRequestSize
)

// maxWait keeps a mistaken Retry-After from stopping the calls for long.
const maxWait = time.Hour

// Reason is why Nametag's API gave no answer, in a word that is safe to send on.
type Reason string

// The reasons. Only the last two can pass by themselves.
const (
	NotConfigured Reason = "not_configured"
	Forbidden     Reason = "forbidden"
	NotFound      Reason = "not_found"
	Refused       Reason = "refused"
	BadReply      Reason = "bad_reply"
	RateLimited   Reason = "rate_limited"
	Unavailable   Reason = "unavailable"
)

// Error is a call that failed. Its text holds nothing of the request or the reply.
type Error struct {
	Reason Reason
	text   string
	// retryAfter is how long the API asked to be left alone.
	retryAfter time.Duration
}

func (e *Error) Error() string { return "Nametag's API: " + e.text }

// ReasonOf returns why a call failed.
func ReasonOf(err error) Reason {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Reason
	}
	return Unavailable
}

var errBadReply = &Error{Reason: BadReply, text: "the reply is not the expected JSON; check source.api_url"}

// api is one account's way to Nametag's API.
type api struct {
	client   *egress.Client
	url, key string
}

func apiOf(client *egress.Client, source settings.Source) api {
	return api{client, strings.TrimSuffix(cmp.Or(source.APIURL, defaultURL), "/"), source.APIKey}
}

func envPath(id string) string { return "/api/envs/" + url.PathEscape(id) }

func requestPath(id string) string { return "/api/requests/" + url.PathEscape(id) }

// getter reads from the API, with whatever pacing and retries suit its caller.
type getter interface {
	get(ctx context.Context, path string) ([]byte, error)
}

func getJSON[T any](ctx context.Context, from getter, path string) (value T, err error) {
	reply, err := from.get(ctx, path)
	if err == nil && json.Unmarshal(reply, &value, jsondoc.Lenient) != nil {
		err = errBadReply
	}
	return value, err
}

// get makes one call, and returns the body of a 200.
func (a api) get(ctx context.Context, path string, timeout time.Duration, maxReply int) ([]byte, *Error) {
	return a.do(ctx, egress.Request{Method: http.MethodGet, URL: a.url + path, Timeout: timeout, MaxReply: maxReply})
}

// patch makes one call. It is never repeated, since adding a webhook twice makes two.
func (a api) patch(ctx context.Context, path string, body any) error {
	text, err := json.Marshal(body)
	if err != nil {
		return err
	}
	if _, failure := a.do(ctx, egress.Request{Method: http.MethodPatch, URL: a.url + path, Body: text, Timeout: pageTimeout, Once: true}); failure != nil {
		return failure
	}
	return nil
}

func (a api) do(ctx context.Context, r egress.Request) ([]byte, *Error) {
	if a.key == "" {
		return nil, &Error{Reason: NotConfigured, text: "there is no key; set source.api_key"}
	}
	r.Header = http.Header{"Authorization": {"Bearer " + a.key}, "Accept": {"application/json"}}
	if r.Body != nil {
		r.Header.Set("Content-Type", "application/json")
	}
	reply, err := a.client.Do(ctx, r)
	failure := func(reason Reason, advice string) ([]byte, *Error) {
		return nil, &Error{reason, fmt.Sprintf("status %d; %s", reply.Status, advice), egress.RetryAfter(reply.Header, maxWait)}
	}
	switch class := egress.ClassOf(err); {
	case class == egress.Invalid, class == egress.Blocked:
		return nil, &Error{Reason: NotConfigured, text: err.Error()}
	case err != nil:
		return nil, &Error{Reason: Unavailable, text: err.Error()}
	case reply.Status == http.StatusOK && !reply.Truncated, r.Body != nil && reply.Status/100 == 2:
		return reply.Body, nil
	case reply.Status == http.StatusOK && len(reply.Body) == r.MaxReply:
		return failure(BadReply, "the reply is too large")
	case reply.Status == http.StatusOK:
		return failure(Unavailable, "the reply broke off")
	case reply.Status == http.StatusUnauthorized, reply.Status == http.StatusForbidden:
		return failure(Forbidden, "source.api_key has expired or lacks the role or the environment; replace it")
	case reply.Status == http.StatusNotFound, reply.Status == http.StatusGone:
		return failure(NotFound, "the data is gone, or source.api_url or source.nametag_env is wrong")
	case reply.Status == http.StatusTooManyRequests:
		return failure(RateLimited, "it asks for fewer requests")
	case reply.Status == http.StatusRequestTimeout, reply.Status >= http.StatusInternalServerError:
		return failure(Unavailable, "it is out of order")
	case r.Body != nil:
		return failure(Refused, "it did not take the webhook; it may want a public HTTPS address")
	default:
		return failure(Refused, "check source.api_url")
	}
}
