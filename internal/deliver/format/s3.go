package format

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// An object is cut at these sizes, before gzip. It is built in memory, so they
// match what a worker may queue for any destination.
const (
	maxObjectEvents = 2000
	maxObjectBytes  = 4 << 20
)

const (
	defaultFlush  = 5 * time.Minute
	longestFlush  = 24 * time.Hour
	defaultRegion = "us-east-1"
)

var (
	regionPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)
	// s3CodePattern admits an error's code, and no free text.
	s3CodePattern = regexp.MustCompile(`<Code>([A-Za-z.]{1,64})</Code>`)
)

// s3 writes JSON Lines to the objects of a bucket.
type s3 struct{ destination }

func isS3(u *url.URL) bool { return u.Scheme == "s3" }

func newS3(d destination) (Format, error) {
	o, bucket, prefix := d.hook.Options, d.url.Host, strings.Trim(d.url.Path, "/")
	switch {
	case d.url.User != nil, d.url.RawQuery != "", d.url.Fragment != "", d.url.Port() != "", s3utils.CheckValidBucketName(bucket) != nil:
		return nil, problem.Invalid("url", "must be like s3://BUCKET/PREFIX; the endpoint and the credentials go in options")
	case prefix != "" && slices.ContainsFunc(strings.Split(prefix, "/"), func(name string) bool { return strings.Trim(name, ".") == "" }):
		return nil, problem.Invalid("url", `the prefix has an empty part, or one of dots alone; write it like s3://BUCKET/logs/nametag`)
	case o.AccessKeyID == "":
		return nil, problem.Invalid("options.access_key_id", "is missing; Lanyard takes S3 credentials from the webhook's options alone")
	case o.SecretAccessKey == "":
		return nil, problem.Invalid("options.secret_access_key", "is missing; Lanyard takes S3 credentials from the webhook's options alone")
	case strings.ContainsFunc(o.AccessKeyID, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, problem.Invalid("options.access_key_id", "holds a space or a character that no key has; copy it again")
	case o.Region != "" && !regionPattern.MatchString(o.Region):
		return nil, problem.Invalid("options.region", "is not a region; write it like eu-west-1")
	case o.Flush.Std() > longestFlush:
		return nil, problem.Invalid("options.flush", "must be at most 24h")
	case d.hook.AuthorizationHeader != "":
		return nil, problem.Invalid("authorization_header", "the s3 format signs its own; remove it, and set options.access_key_id and secret_access_key")
	}
	d.spec.Region = cmp.Or(o.Region, defaultRegion)
	base, err := bucketURL(o.Endpoint, d.spec.Region, bucket)
	if err != nil {
		return nil, err
	}
	d.spec.URL = strings.TrimSuffix(base+"/"+s3utils.EncodePath(prefix), "/")
	d.spec.Header.Set("Content-Type", "application/gzip")
	d.spec.Transport, d.spec.Linger, d.spec.Serial = ObjectStore, cmp.Or(o.Flush.Std(), defaultFlush), true
	d.spec.MaxEvents, d.spec.MaxBytes = maxObjectEvents, maxObjectBytes
	return &s3{d}, nil
}

// bucketURL names the bucket in the path, as every compatible store takes it.
// Amazon wants it in the host, unless a dot would break the certificate.
func bucketURL(endpoint, region, bucket string) (string, error) {
	if endpoint == "" {
		host := "s3." + region + ".amazonaws.com"
		if strings.HasPrefix(region, "cn-") {
			host += ".cn"
		}
		if !strings.Contains(bucket, ".") {
			return "https://" + bucket + "." + host, nil
		}
		endpoint = "https://" + host
	}
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", problem.Invalid("options.endpoint", "must be a URL like https://storage.example.com:9000, without credentials or a query")
	}
	return u.Scheme + "://" + u.Host + strings.TrimRight(s3utils.EncodePath(u.Path), "/") + "/" + bucket, nil
}

func usesBucket(o settings.Options) bool {
	return o.Endpoint != "" || o.Region != "" || o.AccessKeyID != "" || o.SecretAccessKey != "" || o.Flush != 0
}

func (s *s3) Encode(dst []byte, r Record) []byte {
	dst = appendMembers(append(dst, '{'), "id", r.ID, "type", r.Type, "via", string(r.Via))
	dst = appendTime(appendName(dst, "received_at"), r.Time)
	return append(s.appendEvent(appendName(dst, "body"), r), '}', '\n')
}

// Partition uses Hive's layout, from which query engines take two columns.
func (*s3) Partition(r Record) string {
	return "env=" + r.Env + "/date=" + r.Time.UTC().Format(time.DateOnly)
}

// Judge never blames an event's content, which the store does not read.
func (*s3) Judge(reply Reply, sent Batch) Judgement {
	var code string
	if m := s3CodePattern.FindSubmatch(reply.Body); m != nil {
		code = string(m[1])
	}
	judged := func(action Action, advice string) Judgement {
		return reply.judged(action, joinPresent(", ", code, advice))
	}
	switch status := reply.Status; {
	case status == http.StatusRequestEntityTooLarge, code == "EntityTooLarge":
		return reply.refused(sent, "the event is too large for the object store; raise its limit or drop fields, then replay the event")
	case status >= 500, status == http.StatusTooManyRequests, status == http.StatusRequestTimeout, status == http.StatusConflict,
		code == "RequestTimeout", code == "BadDigest", code == "IncompleteBody", reply.ok() && code != "":
		return judged(Retry, "the object store is failing or busy")
	case reply.ok() && strings.HasPrefix(reply.Header.Get("Content-Type"), "text/html"):
		return judged(Stop, "a web page answered, not an object store; check options.endpoint")
	case reply.ok():
		return reply.byStatus()
	case code == "RequestTimeTooSkewed":
		return judged(Stop, "this machine's clock is far from the object store's; set it right")
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return judged(Stop, "the object store refused the credentials; check options.access_key_id and secret_access_key, and that they may put objects there")
	case status == http.StatusNotFound:
		return judged(Stop, "there is no such bucket; create it, or correct the URL or options.endpoint")
	default:
		return judged(Stop, "the object store refused the request; check options.region, options.endpoint and the webhook's headers")
	}
}
