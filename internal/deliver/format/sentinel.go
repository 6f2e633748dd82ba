package format

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

var (
	streamPath = regexp.MustCompile(`(?i)/dataCollectionRules/[^/]+/streams/[^/]+/?$`)
	// bearerPattern is RFC 6750's, so a token cannot break out of its header.
	bearerPattern = regexp.MustCompile(`^[A-Za-z0-9._~+/-]+=*$`)
)

// sentinel speaks Azure Monitor's Logs Ingestion API, which feeds Microsoft Sentinel.
type sentinel struct{ destination }

func isSentinel(u *url.URL) bool {
	return streamPath.MatchString(u.Path) || hostIn(u, "ingest.monitor.azure.com", "ingest.monitor.azure.us", "ingest.monitor.azure.cn")
}

func newSentinel(d destination) (Format, error) {
	d.takesBatches()
	d.dated = true
	d.defaultQuery("api-version", "2023-01-01")
	options := d.hook.Options
	const needsAll = "is missing; Sentinel's sign-in needs token_url, client_id and client_secret"
	switch {
	case !wantsToken(options):
		return &sentinel{d}, nil // the authorization header, or a proxy, supplies the token
	case options.TokenURL == "":
		return nil, problem.Invalid("options.token_url", needsAll+", like https://login.microsoftonline.com/TENANT/oauth2/v2.0/token")
	case options.ClientID == "":
		return nil, problem.Invalid("options.client_id", needsAll)
	case options.ClientSecret == "":
		return nil, problem.Invalid("options.client_secret", needsAll)
	}
	return &signedInSentinel{sentinel{d}}, nil
}

// Encode keeps the event in one dynamic column: a stream drops the columns that
// it does not declare, and reserves names that events use.
func (s *sentinel) Encode(dst []byte, r Record) []byte {
	at := s.timeOf(r)
	dst = appendTime(append(dst, `{"TimeGenerated":`...), at)
	if !r.FirstRelease {
		// Azure replaces a TimeGenerated that is over two days old, as in a replay.
		dst = appendTime(appendName(dst, "EventTime"), at)
	}
	dst = appendMembers(dst, "EventId", r.ID, "Environment", r.Env, "EventType", r.Type, "AuditKind", kindOf(r), "Via", string(r.Via))
	return append(s.appendEvent(append(dst, `,"Event":`...), r), '}')
}

func (*sentinel) Join(dst []byte, parts [][]byte) []byte { return join(dst, parts, "[", ",", "]") }

func (*sentinel) Judge(reply Reply, sent Batch) Judgement {
	switch code := reply.object().Get("error.code").Str; {
	case reply.Status == http.StatusUnauthorized:
		return reply.judged(Stop, "Azure refused the credentials; check options.token_url, client_id and client_secret")
	case reply.Status == http.StatusForbidden:
		return reply.judged(Stop, "give the application the Monitoring Metrics Publisher role on the data collection rule; "+
			"the credentials can take 30 minutes to gain it")
	case reply.Status == http.StatusBadRequest && code == "InvalidStream":
		return reply.judged(Stop, "InvalidStream: the data collection rule has no such stream; correct the webhook's URL")
	default:
		return reply.byBatchStatus(sent)
	}
}

// signedInSentinel gets its tokens from Microsoft Entra, with client credentials.
type signedInSentinel struct{ sentinel }

func (s *signedInSentinel) TokenRequest() Request {
	audience := "monitor.azure.com"
	for _, sovereign := range []string{"monitor.azure.us", "monitor.azure.cn"} {
		if hostIn(s.url, sovereign) {
			audience = sovereign
		}
	}
	options := s.hook.Options
	form := url.Values{
		"grant_type":    {"client_credentials"},
		"client_id":     {options.ClientID},
		"client_secret": {options.ClientSecret},
		"scope":         {"https://" + audience + "//.default"}, // two slashes, as in Microsoft's sample
	}
	return Request{
		URL:    options.TokenURL,
		Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}},
		Body:   []byte(form.Encode()),
	}
}

func (*signedInSentinel) ReadToken(reply Reply) (Token, Judgement, bool) {
	body := reply.object()
	switch token := body.Get("access_token").Str; {
	case reply.ok() && bearerPattern.MatchString(token):
		const unstated, longest = 300, 24 * 60 * 60
		lifetime := time.Duration(min(max(cmp.Or(body.Get("expires_in").Int(), unstated), 1), longest)) * time.Second
		return Token{Authorization: "Bearer " + token, Lifetime: lifetime * 9 / 10}, Judgement{}, true
	case reply.Status >= 500, reply.Status == http.StatusTooManyRequests, reply.Status == http.StatusRequestTimeout:
		return Token{}, reply.judged(Retry, "the token endpoint is failing or busy"), false
	}
	advice := "the token endpoint gave no token for these credentials; check options.token_url, client_id and client_secret"
	if code := body.Get("error_codes.0").Int(); code > 0 {
		advice = fmt.Sprintf("AADSTS%d, %s", code, advice)
	}
	return Token{}, reply.judged(Stop, advice), false
}
