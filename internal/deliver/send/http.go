package send

import (
	"bytes"
	"context"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// KeptReply is how much of a reply's body the delivery log keeps.
const KeptReply = 16 << 10

const (
	// gzipFrom is the size below which compressing saves no packet.
	gzipFrom = 1 << 10
	// replyTimeout limits the wait for a reply's body once its status has come.
	replyTimeout = 5 * time.Second
	// maxAnswer is how much of a recover webhook's reply is read.
	maxAnswer = 1 << 20
)

// httpTransport posts signed requests, and has the format judge the replies.
type httpTransport struct {
	client *egress.Client
	format format.Format
	spec   format.Spec
	header http.Header
	// base holds the limits and certificates of every request.
	base   egress.Request
	signer *egress.Signer
	loops  *loopGuard
	token  tokenCache
}

func newHTTPTransport(client *egress.Client, r *Route) *httpTransport {
	v, signing := r.Revision, r.Env.Signing
	t := &httpTransport{
		client: client, format: r.format, spec: r.format.Spec(), header: r.header, loops: r.loops,
		signer: egress.NewSigner(signing.Secret, signing.Previous, signing.PreviousUntil()),
		base: egress.Request{
			TLS: certificates(r.Hook), Secret: signing.Secret, Timeout: r.Hook.Timeout.Std(), ReplyTimeout: replyTimeout,
			// Reading past what is kept lets a secret be masked that straddles the cut.
			MaxReply: max(v.Spec.MaxReply, 2*KeptReply),
		},
	}
	if r.Hook.IsRecover() {
		t.base.ReplyTimeout, t.base.MaxReply, t.base.Once = 0, maxAnswer, true
	}
	return t
}

func (t *httpTransport) send(ctx context.Context, req request, x *Result) {
	if !t.post(ctx, req, x) {
		return
	}
	if x.judge(t.format); x.Judgement.Receipt != "" {
		t.confirm(ctx, x)
	}
}

// close has nothing to do: the client pools connections for all webhooks.
func (*httpTransport) close() {}

// post reports whether a reply came. If not, it has judged the result.
func (t *httpTransport) post(ctx context.Context, req request, x *Result) bool {
	body, gzipped := req.body, t.spec.Gzip && len(req.body) >= gzipFrom
	if gzipped {
		body = compress(body)
	}
	id := req.messages[0].Event.ID
	if len(req.messages) > 1 {
		id = event.NewID()
	}
	for renewed := false; ; renewed = true {
		header := t.newHeader(gzipped)
		token, ok := t.authorize(ctx, x, header)
		if !ok {
			return false
		}
		t.loops.mark(header, req.messages)
		x.Start, x.Header = time.Now(), header
		t.signer.Sign(header, id, x.Start, body)
		reply, err := t.do(ctx, format.Request{URL: t.spec.URL, Header: header, Body: body})
		x.Reply = reply
		x.sent(err)
		if token == "" || renewed || reply.Status != http.StatusUnauthorized {
			return err == nil
		}
		t.token.forget(token)
	}
}

func (t *httpTransport) newHeader(gzipped bool) http.Header {
	const added = 8
	header := make(http.Header, len(t.header)+added)
	maps.Copy(header, t.header)
	if gzipped {
		header.Set("Content-Encoding", "gzip")
	}
	return header
}

func (t *httpTransport) do(ctx context.Context, post format.Request) (egress.Reply, error) {
	r := t.base
	r.URL, r.Header, r.Body = post.URL, post.Header, post.Body
	return t.client.Do(ctx, r)
}

func formatReply(reply egress.Reply) format.Reply {
	return format.Reply{Status: reply.Status, Header: reply.Header, Body: reply.Body}
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // fails only for an unknown level
	return w
}}

func compress(body []byte) []byte {
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	packed := bytes.NewBuffer(make([]byte, 0, len(body)/3))
	w.Reset(packed)
	_, _ = w.Write(body) // a bytes.Buffer takes every write
	_ = w.Close()
	return packed.Bytes()
}
