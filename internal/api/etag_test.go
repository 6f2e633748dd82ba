package api_test

import (
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
)

func ifMatch(tag string) http.Header { return http.Header{"If-Match": {tag}} }

func TestAWriteWithAStaleTagIsRefused(t *testing.T) {
	t.Parallel()
	c := start(t)
	for _, resource := range []struct{ path, method, first, second string }{
		{live, "PATCH ", `{"source":{"secret":"one"}}`, `{"source":{"secret":"two"}}`},
		{live + "/rules", "PUT ", `{"rules":[{"name":"shared_address","threshold":7}]}`, `{"rules":[]}`},
		{live + "/policy", "PUT ", `{"rules":[{"name":"all","deny_if":"true"}]}`, `{"rules":[]}`},
	} {
		write, tag := resource.method+resource.path, func() string { return c.get(resource.path).header.Get("ETag") }
		read := tag()
		var writers sync.WaitGroup
		var winners atomic.Int32
		for range 4 {
			writers.Go(func() {
				if c.callWith(ifMatch(read), write, resource.first).status < http.StatusMultipleChoices {
					winners.Add(1)
				}
			})
		}
		writers.Wait()
		current := tag()
		for _, stale := range []string{read, "", `"other"`} {
			c.callWith(ifMatch(stale), write, resource.second).refuses(http.StatusPreconditionFailed, "nothing was changed")
		}
		if winners.Load() != 1 || current == read || tag() != current {
			t.Errorf("%s: %d writes passed, and the tags were %s, %s and %s", write, winners.Load(), read, current, tag())
		}
		for _, fitting := range []string{`"other", W/` + current, "*"} {
			if r := c.callWith(ifMatch(fitting), write, resource.second); r.status >= http.StatusMultipleChoices {
				t.Errorf("%s with %s: %s", write, fitting, r.body)
			}
		}
	}
}

func TestAPartHasATagOfItsOwn(t *testing.T) {
	t.Parallel()
	c := start(t)
	whole, policy := c.get(live).header.Get("ETag"), c.get(live+"/policy").header.Get("ETag")
	c.patch(`{"name":"Renamed"}`)
	c.callWith(ifMatch(policy), "PUT "+live+"/policy", `{"lists":{"a":["b"]}}`).is(http.StatusOK)
	c.callWith(ifMatch(whole), "DELETE "+live, "").refuses(http.StatusPreconditionFailed)
	c.callWith(ifMatch(whole), "POST "+live+"/refresh-webhook-secret", "").refuses(http.StatusPreconditionFailed)
	c.callWith(ifMatch(c.get(live).header.Get("ETag")), "DELETE "+live, "").is(http.StatusNoContent)
}
