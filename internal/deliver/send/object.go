package send

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// objectTransport puts each body in an object, by Amazon S3's protocol. It takes
// only the signer from the S3 library, whose client would retry on its own and
// ask the network for regions.
type objectTransport struct {
	client *egress.Client
	format format.Format
	spec   format.Spec
	hook   *settings.Webhook
	header http.Header
}

func (t *objectTransport) send(ctx context.Context, req request, x *Result) {
	body := compress(req.body)
	sum := sha256.Sum256(body)
	// The same batch, sent again, replaces its object. Any other gets its own.
	name := req.messages[0].Event.ID + "-" + hex.EncodeToString(sum[:8]) + ".jsonl.gz"
	address := t.spec.URL + "/" + s3utils.EncodePath(req.partition+"/"+name)

	put, err := http.NewRequestWithContext(ctx, http.MethodPut, address, nil)
	if err != nil {
		x.Judgement.Verdict = format.Verdict{Action: format.Stop, Reason: "the object's address is not a URL; check the URL and options.endpoint"}
		return
	}
	checksum := md5.Sum(body) // a bucket with Object Lock demands it
	put.Header = t.header.Clone()
	put.Header.Set("Content-MD5", base64.StdEncoding.EncodeToString(checksum[:]))
	put.Header.Set("X-Amz-Content-Sha256", hex.EncodeToString(sum[:]))
	x.Header = signer.SignV4(*put, t.hook.Options.AccessKeyID, t.hook.Options.SecretAccessKey, "", t.spec.Region).Header

	x.Reply, err = t.client.Do(ctx, egress.Request{
		Method: http.MethodPut, URL: address, Header: x.Header, Body: body, TLS: certificates(t.hook),
		Timeout: t.hook.Timeout.Std(), ReplyTimeout: replyTimeout, MaxReply: 2 * KeptReply,
	})
	if x.sent(err); err == nil {
		x.judge(t.format)
	}
}

// close has nothing to do: the client pools connections for all webhooks.
func (*objectTransport) close() {}
