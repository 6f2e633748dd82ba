package send

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// transport carries a request's body to a destination. It is safe for concurrent
// use, and connects only through the guarded [egress.Client].
type transport interface {
	// send makes one attempt, and writes into x what came of it: the judgement,
	// whether the events left, and the reply if there is one.
	send(ctx context.Context, req request, x *Result)
	// close releases the connections that the transport alone uses.
	close()
}

// request is what a transport is given to send.
type request struct {
	messages []Message
	// partition is the folder that a [format.Partitioner] gave the events.
	partition string
	body      []byte
}

// newTransport returns the transport that the route's format asks for.
func newTransport(client *egress.Client, r *Route) transport {
	switch r.format.Spec().Transport {
	case format.Stream:
		return &streamTransport{client.Stream(r.format.Spec().URL, certificates(r.Hook)), r.Hook.Timeout.Std()}
	case format.ObjectStore:
		return &objectTransport{client: client, format: r.format, spec: r.format.Spec(), hook: r.Hook, header: r.header}
	default:
		return newHTTPTransport(client, r)
	}
}

// streamTransport writes to a connection that acknowledges nothing, so a
// complete write is a delivery.
type streamTransport struct {
	stream  *egress.Stream
	timeout time.Duration
}

func (t *streamTransport) send(ctx context.Context, req request, x *Result) {
	x.Judgement.Action = format.Delivered
	x.sent(t.stream.Write(ctx, req.body, t.timeout))
}

func (t *streamTransport) close() { t.stream.Close() }

// sent notes how the request that carried the events ended.
func (x *Result) sent(err error) {
	switch egress.ClassOf(err) {
	case egress.Invalid, egress.Blocked, egress.DNS, egress.Refused, egress.ProxyDenied:
	default:
		x.Left = true
	}
	if err != nil {
		x.fail(err)
	}
}

// judge has the format read the reply. A proxy that forwards plain HTTP refuses
// with the statuses that a destination uses, so the reason then names both.
func (x *Result) judge(f format.Format) {
	x.Judgement = f.Judge(formatReply(x.Reply), format.Batch{Events: len(x.Parts)})
	if !x.Reply.Forwarded {
		return
	}
	switch x.Reply.Status {
	case http.StatusForbidden, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		x.Judgement.Reason = fmt.Sprintf("HTTP %d from the proxy or the destination: check the proxy's rules, or name the host in --no-proxy; "+
			"if the proxy lets it pass, see the destination's reply", x.Reply.Status)
	}
}

// fail judges a request that got no reply.
func (x *Result) fail(err error) {
	action, class := format.Retry, egress.ClassOf(err)
	x.Canceled = class == egress.Canceled
	if x.Canceled || class == egress.Invalid || class == egress.Blocked || class == egress.ProxyDenied {
		action = format.Stop // not the destination's doing, so it spends no attempt
	}
	x.Err, x.Judgement = err, format.Judgement{Verdict: format.Verdict{Action: action, Reason: err.Error()}}
}
