package format

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

const (
	splunkPath    = "/services/collector"
	splunkChannel = "X-Splunk-Request-Channel"
)

type splunk struct{ hec }

func isSplunk(u *url.URL) bool {
	cloud := hostIn(u, "splunkcloud.com", "splunkcloudgc.com") && strings.HasPrefix(strings.ToLower(u.Hostname()), "http-inputs")
	return cloud || pathEnds(u, splunkPath, splunkPath+"/event", splunkPath+"/event/1.0", splunkPath+"/raw", splunkPath+"/raw/1.0")
}

func newSplunk(d destination) (Format, error) {
	options := d.hook.Options
	s := splunk{newHEC(d, options.Index)}
	// A token with acknowledgement refuses requests without a channel, and
	// other tokens ignore it.
	s.spec.Header.Set(splunkChannel, channelOf(d))
	if s.raw {
		s.defaultQuery("index", options.Index)
		s.defaultQuery("source", options.Source)
		// Most other source types merge a batch's lines into one event.
		s.defaultQuery("sourcetype", cmp.Or(options.Sourcetype, "_json"))
	}
	if options.Ack {
		return &acknowledgedSplunk{s}, nil
	}
	return &s, nil
}

// channelOf returns the operator's channel, or derives a GUID that outlasts
// restarts, since Splunk keeps every channel in memory and limits their number.
func channelOf(d destination) string {
	for name, value := range d.hook.Headers {
		if strings.EqualFold(name, splunkChannel) {
			return value
		}
	}
	if channel := d.url.Query().Get("channel"); channel != "" {
		return channel
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "lanyard %d %s", d.hook.Destination, d.hook.ID))
	sum[6], sum[8] = sum[6]&0x0f|0x40, sum[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16])
}

// The reply codes that need more than a row of splunkCodes.
const (
	splunkBadFormat   = 6
	splunkAckDisabled = 14
)

// splunkCodes says what each code of a reply means. Drop blames one event.
var splunkCodes = map[int64]Verdict{
	1:  {Stop, "the token is disabled; enable it in Splunk"},
	2:  {Stop, `the token is missing; set the authorization header to "Splunk TOKEN"`},
	3:  {Stop, `the authorization header is malformed; write it as "Splunk TOKEN"`},
	4:  {Stop, "the token is invalid; check the webhook's authorization header"},
	5:  {Drop, "no data"},
	6:  {Drop, "invalid data format"},
	7:  {Stop, "the token may not write to this index; correct options.index or the token's allowed indexes"},
	8:  {Retry, "internal error"},
	9:  {Retry, "the server is busy"},
	10: {Stop, "the channel is missing; let the " + splunkChannel + " header pass any proxy"},
	11: {Stop, "the channel is invalid; remove your own channel from the webhook's headers and URL"},
	12: {Drop, "the event field is missing"},
	13: {Drop, "the event is blank"},
	14: {Stop, "acknowledgement is disabled; point the webhook's URL at " + splunkPath},
	15: {Drop, "the indexed fields are invalid"},
	16: {Stop, "the token may not be in the URL; move it to the authorization header"},
	17: {Stop, "this is the health check, which stores nothing; point the webhook's URL at " + splunkPath},
	18: {Retry, "the queues are full"},
	19: {Retry, "the acknowledgement service is unavailable"},
	20: {Retry, "the queues are full and the acknowledgement service is unavailable"},
	21: {Stop, "the token is invalid; check the webhook's authorization header"},
	22: {Stop, "the token is disabled; enable it in Splunk"},
	23: {Retry, "the server is shutting down"},
	24: {Delivered, "the queue is nearly full"},
	25: {Delivered, "too many acknowledgements are outstanding"},
	26: {Retry, "the queue is full"},
	27: {Retry, "too many acknowledgements are outstanding; if the token uses acknowledgement, set options.ack"},
	28: {Stop, "the channel is missing; let the " + splunkChannel + " header pass any proxy"},
}

func (s *splunk) Judge(reply Reply, sent Batch) Judgement {
	body := reply.object()
	code := body.Get("code").Int()
	known, isKnown := splunkCodes[code]
	advice := fmt.Sprintf("Splunk code %d, %s", code, known.Reason)
	switch {
	case !isKnown, !reply.agreesWith(known.Action):
		return s.judgeUncoded(reply, sent, code)
	case known.Action == Delivered:
		judgement := reply.judged(Delivered, advice)
		judgement.Wait = max(judgement.Wait, slowDown)
		return judgement
	case known.Action == Drop:
		return s.judgeBadEvent(reply, sent, code, advice+"; the event is set aside and can be replayed")
	default:
		return reply.judged(known.Action, advice)
	}
}

func (*splunk) judgeUncoded(reply Reply, sent Batch, code int64) Judgement {
	switch {
	case reply.Status == http.StatusMethodNotAllowed:
		return reply.judged(Stop, "this path takes no events; point the webhook's URL at "+splunkPath)
	case reply.Status == http.StatusRequestEntityTooLarge, reply.Status == http.StatusBadRequest && sent.Events > 1:
		return reply.byBatchStatus(sent)
	case reply.ok() && code > 0 && code < 100:
		return reply.judged(Retry, fmt.Sprintf("Splunk code %d, which is not known; see the reply", code))
	default:
		// A 400 without a code is not Splunk's, so it is no reason to drop.
		return reply.byStatus()
	}
}

// judgeBadEvent reads invalid-event-number: Splunk indexed the events before
// that one, and did not look at those after it.
func (s *splunk) judgeBadEvent(reply Reply, sent Batch, code int64, advice string) Judgement {
	number := reply.object().Get("invalid-event-number")
	culprit := int(number.Int())
	// Splunk Cloud reports an oversized body as a bad first event.
	maybeOversized := code == splunkBadFormat && culprit == 0
	if s.raw || number.Type != gjson.Number || culprit < 0 || culprit >= sent.Events || maybeOversized {
		return reply.refused(sent, advice)
	}
	judgement := reply.judged(Drop, advice)
	judgement.Each = make([]Verdict, sent.Events)
	for i := range judgement.Each {
		switch {
		case i < culprit:
			judgement.Each[i] = Verdict{Action: Delivered}
		case i == culprit:
			judgement.Each[i] = judgement.Verdict
		default:
			judgement.Each[i] = Verdict{Resend, reply.reason("Splunk stopped at an earlier event of the batch")}
		}
	}
	return judgement
}

// acknowledgedSplunk counts a batch as delivered once an indexer has written it.
type acknowledgedSplunk struct{ splunk }

func (s *acknowledgedSplunk) Judge(reply Reply, sent Batch) Judgement {
	judgement := s.splunk.Judge(reply, sent)
	// Splunk's replies and its manual differ in the spelling.
	for _, name := range []string{"ackId", "ackID"} {
		if id, err := strconv.ParseUint(reply.object().Get(name).String(), 10, 64); err == nil {
			if judgement.Of(0).Action == Delivered {
				judgement.Receipt = strconv.FormatUint(id, 10)
			}
			return judgement
		}
	}
	if judgement.Verdict == (Verdict{Action: Delivered}) {
		judgement.Reason = reply.reason("accepted but not acknowledged; enable indexer acknowledgement on the token, or remove options.ack")
	}
	return judgement
}

func (s *acknowledgedSplunk) AckRequest(receipt string) Request {
	u := *s.url
	prefix, _, found := strings.Cut(u.Path, splunkPath)
	if !found {
		prefix = ""
	}
	u.Path, u.RawPath = prefix+splunkPath+"/ack", ""
	header := s.spec.Header.Clone()
	header.Set("Content-Type", "application/json")
	return Request{URL: u.String(), Header: header, Body: []byte(`{"acks":[` + receipt + `]}`)}
}

func (*acknowledgedSplunk) Confirmed(receipt string, reply Reply) bool {
	body := reply.object()
	if body.Get("code").Int() == splunkAckDisabled {
		return true // no confirmation will ever come, and the batch was accepted
	}
	return reply.ok() && body.Get("acks."+receipt).Type == gjson.True
}
