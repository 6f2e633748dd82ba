package deliver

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
// had, it judges the exchange and reports false.
func (r *route) authorize(ctx context.Context, x *exchange, header http.Header) (token string, ok bool) {
	authenticator, needed := r.revision.format.(format.Authenticator)
	if !needed {
		return "", true
	}
	cache := &r.token
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if asked := time.Now(); cache.value == "" || !asked.Before(cache.expires) {
		request := r.request(authenticator.TokenRequest())
		request.Header = request.Header.Clone()
		reply, err := r.client.Do(ctx, request)
		if err != nil {
			x.fail(err)
			x.judgement.Reason = "no token from options.token_url: " + x.judgement.Reason
			return "", false
		}
		fresh, failure, ok := authenticator.ReadToken(formatReply(reply))
		if !ok {
			// The body is left out: it could hold a token that was not understood.
			x.reply, x.judgement = egress.Reply{Status: reply.Status}, failure
			return "", false
		}
		cache.value, cache.expires = fresh.Authorization, asked.Add(fresh.Lifetime)
	}
	header.Set("Authorization", cache.value)
	return cache.value, true
}
