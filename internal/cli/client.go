package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

const (
	// startRetryWindow covers a server that was started a moment before.
	startRetryWindow = 5 * time.Second
	// busyRetryWindow covers overload and a restart in the middle of long work.
	busyRetryWindow = time.Minute
)

// client calls a server's API.
type client struct {
	server *url.URL
	key    string
	http   *http.Client
	// env is the id of the environment that the command works on, if any.
	env string
	// reached is set once the server has answered.
	reached bool
}

// request is one call of the API.
type request struct {
	method string
	path   string
	query  url.Values
	body   []byte
	// idempotencyKey makes it safe to send again after a lost reply.
	idempotencyKey string
	// idempotent means that it is safe without one.
	idempotent bool
}

// refusal is a server's error reply.
type refusal struct {
	Status int      `json:"status"`
	Errors []string `json:"errors"`

	retryAfter time.Duration
}

func (r *refusal) Error() string { return strings.Join(r.Errors, "\n") }

// Unwrap restores the path with which the refusal of a setting starts.
func (r *refusal) Unwrap() error {
	field, message, ok := strings.Cut(r.Error(), ": ")
	if !ok || strings.Contains(field, " ") {
		return nil
	}
	return &problem.Error{Status: r.Status, Field: field, Message: message}
}

// envPath returns the path of one of the environment's routes, such as /holds.
func (c *client) envPath(route string) string { return "/api/envs/" + url.PathEscape(c.env) + route }

// get reads one of the environment's routes.
func (c *client) get(ctx context.Context, route string, query url.Values) (jsontext.Value, error) {
	return c.do(ctx, request{method: http.MethodGet, path: c.envPath(route), query: query})
}

// call sends body, unless it is nil, as JSON to one of the environment's routes.
func (c *client) call(ctx context.Context, method, route string, body any) (_ jsontext.Value, err error) {
	r := request{method: method, path: c.envPath(route)}
	if body != nil {
		if r.body, err = json.Marshal(body, jsondoc.Lenient); err != nil {
			return nil, err
		}
	}
	return c.do(ctx, r)
}

// do returns the body of a successful reply. It tries again for as long as
// that is safe and may help.
func (c *client) do(ctx context.Context, r request) (jsontext.Value, error) {
	start := time.Now()
	for wait := 50 * time.Millisecond; ; wait = min(2*wait, time.Second) {
		reply, err := c.once(ctx, r)
		if err == nil || time.Since(start) >= c.retryWindow(r, err) {
			return reply, c.explain(ctx, r, err)
		}
		pause := wait
		if refused, ok := errors.AsType[*refusal](err); ok {
			pause = min(max(wait, refused.retryAfter), busyRetryWindow)
		}
		if !sleep.For(ctx, pause) {
			return nil, ctx.Err()
		}
	}
}

// retryWindow returns for how long to repeat a request that fails with err.
func (c *client) retryWindow(r request, err error) time.Duration {
	refused, isRefusal := errors.AsType[*refusal](err)
	repeatable := r.method == http.MethodGet || r.idempotent || r.idempotencyKey != ""
	switch {
	case isRefusal && (refused.Status == http.StatusServiceUnavailable || refused.Status == http.StatusTooManyRequests):
		return busyRetryWindow
	case isRefusal:
		return 0
	case c.reached && (repeatable || isUnreachable(err)):
		return busyRetryWindow
	case isUnreachable(err):
		return startRetryWindow
	}
	return 0
}

func isUnreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

func (c *client) once(ctx context.Context, r request) (jsontext.Value, error) {
	target := c.server.JoinPath(r.path)
	target.RawQuery = r.query.Encode()
	req, err := http.NewRequestWithContext(ctx, r.method, target.String(), bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.key)
	req.Header.Set("User-Agent", "lanyard/"+version())
	req.Header.Set("Content-Type", "application/json")
	if r.idempotencyKey != "" {
		req.Header.Set("Idempotency-Key", r.idempotencyKey)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	c.reached = true
	body, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return nil, err
	case resp.StatusCode/100 != 2, len(body) > 0 && !jsontext.Value(body).IsValid(jsondoc.Lenient):
		return nil, c.refusalOf(resp, body)
	}
	return bytes.TrimSpace(body), nil
}

func (c *client) refusalOf(resp *http.Response, body []byte) *refusal {
	var refused refusal
	if json.Unmarshal(body, &refused) != nil || len(refused.Errors) == 0 {
		refused.Errors = []string{fmt.Sprintf("%s answered %d, but not as Lanyard's API does; check the scheme, host and port of --server or LANYARD_SERVER",
			c.server, resp.StatusCode)}
	}
	seconds, _ := strconv.Atoi(resp.Header.Get("Retry-After")) // Without one, the backoff applies.
	refused.Status, refused.retryAfter = resp.StatusCode, time.Duration(seconds)*time.Second
	return &refused
}

// explain adds the next step, and drops the URL, whose query may be personal.
func (c *client) explain(ctx context.Context, r request, err error) error {
	switch refused, ok := errors.AsType[*refusal](err); {
	case ok && refused.Status == http.StatusUnauthorized:
		return fmt.Errorf("%w\nThe key comes from --api-key-file, else LANYARD_API_KEY, else LANYARD_OWNER_KEY", err)
	case ok && refused.Status == http.StatusNotFound && strings.HasPrefix(r.path, "/api/envs/"):
		if ids, failed := c.environments(ctx); failed == nil && !slices.Contains(ids, c.env) {
			return fmt.Errorf("there is no environment %q; choose with --env: %s", c.env, strings.Join(ids, ", "))
		}
	}
	failed, ok := errors.AsType[*url.Error](err)
	switch {
	case !ok:
		return err
	case isUnreachable(err):
		return fmt.Errorf("cannot reach %s: %w\nStart a server with 'lanyard serve', or name yours in LANYARD_SERVER", c.server, failed.Err)
	}
	return fmt.Errorf("no answer from %s: %w", c.server, failed.Err)
}

// decode reads a reply into a T.
func decode[T any](reply jsontext.Value, err error) (T, error) {
	var value T
	if err == nil {
		if err = json.Unmarshal(reply, &value, jsondoc.Lenient); err != nil {
			err = fmt.Errorf("the server's reply is not understood; is it another version of Lanyard? %w", err)
		}
	}
	return value, err
}

// named is anything that the API lists by id.
type named struct {
	ID string `json:"id"`
}

func ids(list []named) []string {
	ids := make([]string, len(list))
	for i, item := range list {
		ids[i] = item.ID
	}
	slices.Sort(ids)
	return ids
}

func (c *client) environments(ctx context.Context) ([]string, error) {
	reply, err := decode[struct {
		Envs []named `json:"envs"`
	}](c.do(ctx, request{method: http.MethodGet, path: "/api/envs", query: url.Values{"count": {strconv.Itoa(maxPage)}}}))
	return ids(reply.Envs), err
}

func (c *client) webhooks(ctx context.Context) ([]string, error) {
	reply, err := decode[struct {
		Webhooks []named `json:"webhooks"`
	}](c.get(ctx, "", nil))
	return ids(reply.Webhooks), err
}
