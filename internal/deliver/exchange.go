package deliver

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
)

const (
	// gzipFrom is the size below which compressing saves no packet.
	gzipFrom = 1 << 10
	// replyPatience limits the wait for a reply's body once its status has come.
	replyPatience = 5 * time.Second
	// maxAnswer is how much of a recover webhook's reply is read.
	maxAnswer = 1 << 20
)

// exchange is one request and what came of it.
type exchange struct {
	start, end time.Time
	events     int
	header     http.Header // as sent; nil for a stream, or if it never came to that
	reply      egress.Reply
	err        error // why there is no reply
	judgement  format.Judgement
	// left tells that the events may have reached the destination.
	left bool
	// cutShort tells that Lanyard gave up, which says nothing of the destination.
	cutShort bool
}

// transmit sends the parts as one request and judges the reply. It is the only
// place where events leave: first attempts, retries, replays, tests and recovery
// questions all pass here.
func (r *route) transmit(ctx context.Context, id string, parts [][]byte) *exchange {
	size := 0
	for _, part := range parts {
		size += len(part) + 1
	}
	// The body is never reused, since net/http may read it after an early reply.
	body := r.revision.format.Join(make([]byte, 0, size), parts)
	x := &exchange{start: time.Now(), events: len(parts)}
	if r.stream != nil {
		x.judgement.Action = format.Delivered
		x.sent(r.stream.Write(ctx, body, r.hook.Timeout.Std()))
	} else if r.post(ctx, x, id, body) {
		x.judgement = r.revision.format.Judge(formatReply(x.reply), format.Batch{Events: len(parts)})
		if x.judgement.Receipt != "" {
			r.confirm(ctx, x)
		}
	}
	x.end = time.Now()
	return x
}

// post reports whether a reply came. If not, it has judged the exchange.
func (r *route) post(ctx context.Context, x *exchange, id string, body []byte) bool {
	body, gzipped := r.compress(body)
	for renewed := false; ; renewed = true {
		header := r.newHeader(gzipped)
		token, ok := r.authorize(ctx, x, header)
		if !ok {
			return false
		}
		x.start, x.header = time.Now(), header
		r.signer.Sign(header, id, x.start, body)
		reply, err := r.client.Do(ctx, r.request(format.Request{URL: r.revision.spec.URL, Header: header, Body: body}))
		x.reply = reply
		x.sent(err)
		if token == "" || renewed || reply.Status != http.StatusUnauthorized {
			return err == nil
		}
		r.token.forget(token)
	}
}

func (r *route) newHeader(gzipped bool) http.Header {
	const added = 8
	header := make(http.Header, len(r.header)+added)
	maps.Copy(header, r.header)
	if gzipped {
		header.Set("Content-Encoding", "gzip")
	}
	return header
}

func (r *route) request(post format.Request) egress.Request {
	request := egress.Request{
		URL: post.URL, Header: post.Header, Body: post.Body, TLS: certificates(r.hook), Secret: r.env.Signing.Secret,
		Timeout: r.hook.Timeout.Std(), ReplyTimeout: replyPatience,
		// Reading past what is kept lets a secret be masked that straddles the cut.
		MaxReply: max(r.revision.spec.MaxReply, 2*keptReply),
	}
	if r.hook.IsRecover() {
		request.ReplyTimeout, request.MaxReply = 0, maxAnswer
	}
	return request
}

// sent notes how the request that carried the events ended.
func (x *exchange) sent(err error) {
	switch egress.ClassOf(err) {
	case egress.Invalid, egress.Blocked, egress.DNS, egress.Refused:
	default:
		x.left = true
	}
	if err != nil {
		x.fail(err)
	}
}

// fail judges an exchange that got no reply.
func (x *exchange) fail(err error) {
	action, class := format.Retry, egress.ClassOf(err)
	x.cutShort = class == egress.Canceled
	if x.cutShort || class == egress.Invalid || class == egress.Blocked {
		action = format.Stop // not the destination's doing, so it spends no attempt
	}
	x.err, x.judgement = err, format.Judgement{Verdict: format.Verdict{Action: action, Reason: err.Error()}}
}

func formatReply(reply egress.Reply) format.Reply {
	return format.Reply{Status: reply.Status, Header: reply.Header, Body: reply.Body}
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // fails only for an unknown level
	return w
}}

func (r *route) compress(body []byte) (out []byte, gzipped bool) {
	if !r.revision.spec.Gzip || len(body) < gzipFrom {
		return body, false
	}
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	packed := bytes.NewBuffer(make([]byte, 0, len(body)/3))
	w.Reset(packed)
	_, _ = w.Write(body) // a bytes.Buffer takes every write
	_ = w.Close()
	return packed.Bytes(), true
}
