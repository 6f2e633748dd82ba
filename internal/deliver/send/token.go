package send

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// tokenCache holds the short-lived token of a [format.Authenticator].
type tokenCache struct {
	mu      sync.Mutex // held while fetching, so that senders share one request
	value   string
	expires time.Time
}

// forget drops a refused token, unless another sender has renewed it already.
func (c *tokenCache) forget(token string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.value == token {
		c.value = ""
	}
}

// authorize adds a token to the header if the format needs one. If none can be
// had, it judges the result and reports false.
func (t *httpTransport) authorize(ctx context.Context, x *Result, header http.Header) (token string, ok bool) {
	authenticator, needed := t.format.(format.Authenticator)
	if !needed {
		return "", true
	}
	cache := &t.token
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if asked := time.Now(); cache.value == "" || !asked.Before(cache.expires) {
		request := authenticator.TokenRequest()
		request.Header = request.Header.Clone()
		reply, err := t.do(ctx, request)
		if err != nil {
			x.fail(err)
			x.Judgement.Reason = "no token from options.token_url: " + x.Judgement.Reason
			return "", false
		}
		fresh, failure, ok := authenticator.ReadToken(formatReply(reply))
		if !ok {
			// The body is left out: it could hold a token that was not understood.
			x.Reply, x.Judgement = egress.Reply{Status: reply.Status}, failure
			return "", false
		}
		cache.value, cache.expires = fresh.Authorization, asked.Add(fresh.Lifetime)
	}
	header.Set("Authorization", cache.value)
	return cache.value, true
}
