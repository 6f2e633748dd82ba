package history

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// keptHeader is how much of a reply's header the delivery log keeps.
const keptHeader = 4 << 10

// summary is the part of an attempt that holds nothing personal, and so outlives
// an erasure. One is stored for each request, hence the short names.
type summary struct {
	Start  int64 `json:"t"` // Unix microseconds
	Took   int64 `json:"d"`
	Status int   `json:"s,omitzero"`

	// Events and BatchID are set for a batch.
	Events  int    `json:"n,omitzero"`
	BatchID string `json:"id,omitzero"`

	// Revision names the settings that the events left under, and is empty if they
	// did not leave. Profile is what they were sent as, but for those in Minimal;
	// only the first release's attempts lack it.
	Revision []byte           `json:"v,omitzero"`
	Profile  settings.Profile `json:"p,omitzero"`
	Minimal  []int64          `json:"min,omitempty"`

	Signature         string `json:"ns,omitzero"`
	PreviousSignature string `json:"ps,omitzero"`
	StandardSignature string `json:"ws,omitzero"`
	Encoding          string `json:"ce,omitzero"`
	Hops              string `json:"h,omitzero"`

	// Remark holds for every event, unless they fared differently; then Each has
	// the remarks by position in the log.
	Remark remark           `json:"r,omitzero"`
	Each   map[int64]remark `json:"each,omitzero"`
}

type remark struct {
	Error   string `json:"error,omitzero"`
	Warning string `json:"warning,omitzero"`
}

func remarkOn(verdict format.Verdict) remark {
	if verdict.Action == format.Delivered {
		return remark{Warning: verdict.Reason}
	}
	return remark{Error: verdict.Reason}
}

// summarize is given the position in the log of the request's i-th event.
func summarize(r *send.Route, x *send.Result, seq func(i int) int64) summary {
	sent := func(name string) string { return strings.Join(x.Header[name], " ") }
	s := summary{
		Start: x.Start.UnixMicro(), Took: x.End.Sub(x.Start).Microseconds(), Status: x.Reply.Status,
		Signature: sent(egress.HeaderSignature), PreviousSignature: sent(egress.HeaderPreviousSignature),
		StandardSignature: sent(egress.HeaderStandardSignature), Encoding: sent("Content-Encoding"), Hops: sent(send.HeaderHops),
	}
	if len(x.Parts) > 1 {
		s.Events, s.BatchID = len(x.Parts), sent(egress.HeaderID)
	}
	if x.Left {
		s.Revision = r.Revision.ID[:]
	}
	s.Profile = settings.Minimal
	for i, part := range x.Parts {
		if part.Profile == r.Hook.Privacy {
			s.Profile = part.Profile
		} else if len(x.Parts) > 1 {
			s.Minimal = append(s.Minimal, seq(i))
		}
	}
	if x.Judgement.Each == nil {
		s.Remark = remarkOn(x.Judgement.Verdict)
		return s
	}
	s.Each = map[int64]remark{}
	for i, verdict := range x.Judgement.Each {
		if verdict.Reason != "" {
			s.Each[seq(i)] = remarkOn(verdict)
		}
	}
	return s
}

// NewAttempt prepares a request and its reply for the store. seq gives the
// position in the log of the request's i-th event.
func NewAttempt(r *send.Route, x *send.Result, seq func(i int) int64) *store.Attempt {
	s := summarize(r, x, seq)
	text, _ := json.Marshal(&s, jsontext.AllowInvalidUTF8(true)) // numbers and text always encode
	attempt := &store.Attempt{Summary: text}
	if x.Storable && x.Reply.Status != 0 {
		attempt.Content = replyContent(r, x)
	}
	return attempt
}

// replyContent holds a reply's header lines, a zero byte, and the start of its body.
func replyContent(r *send.Route, x *send.Result) []byte {
	body := r.Mask(x, x.Reply.Body)
	body = body[:min(len(body), send.KeptReply)]

	const usualHeader = 128
	head := make([]byte, 0, usualHeader+len(body))
	for name, values := range x.Reply.Header {
		for _, value := range values {
			if name == "Set-Cookie" {
				value = settings.Masked
			}
			if len(head)+len(name)+len(value) < keptHeader {
				head = append(append(append(append(head, name...), ':'), value...), '\n')
			}
		}
	}
	return append(append(r.Mask(x, head), 0), body...)
}

func readSummary(stored store.Attempt) (summary, error) {
	var s summary
	if err := json.Unmarshal(stored.Summary, &s); err != nil {
		return s, fmt.Errorf("read attempt %d: %w", stored.ID, err)
	}
	return s, nil
}

// show returns the attempt as it went for the event at seq. Content is nil for
// a reader who may not see replies.
func (s *summary) show(seq int64, content []byte) Attempt {
	said := cmp.Or(s.Each[seq], s.Remark)
	head, body, _ := bytes.Cut(content, []byte{0})
	shown := Attempt{
		StartTime: time.UnixMicro(s.Start).UTC(), EndTime: time.UnixMicro(s.Start + s.Took).UTC(),
		Status: s.Status, Header: []Header{}, Body: validUTF8(body),
		Error: said.Error, Warning: said.Warning, BatchSize: s.Events, Privacy: s.profileOf(seq),
	}
	for line := range strings.Lines(validUTF8(head)) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		shown.Header = append(shown.Header, Header{Name: name, Value: value})
	}
	slices.SortStableFunc(shown.Header, func(a, b Header) int { return cmp.Compare(a.Name, b.Name) })
	return shown
}

// profileOf returns what the event at seq left as, or "" if it did not leave or
// that was not recorded.
func (s *summary) profileOf(seq int64) settings.Profile {
	switch {
	case s.Revision == nil:
		return ""
	case slices.Contains(s.Minimal, seq):
		return settings.Minimal
	default:
		return s.Profile
	}
}

// requestHeader adds what was particular to this request to the usual headers.
func (s *summary) requestHeader(usual []Header, eventID string) []Header {
	header := append([]Header{}, usual...)
	if s.Signature == "" {
		return header
	}
	id := cmp.Or(s.BatchID, eventID)
	for _, h := range [][2]string{
		{"Content-Encoding", s.Encoding},
		{send.HeaderHops, s.Hops},
		{egress.HeaderID, id},
		{egress.HeaderSignature, s.Signature},
		{egress.HeaderPreviousSignature, s.PreviousSignature},
		{egress.HeaderStandardID, id},
		{egress.HeaderStandardTimestamp, strconv.FormatInt(time.UnixMicro(s.Start).Unix(), 10)},
		{egress.HeaderStandardSignature, s.StandardSignature},
	} {
		if h[1] != "" {
			header = append(header, Header{Name: h[0], Value: h[1]})
		}
	}
	return header
}

// validUTF8 makes bytes from outside fit a JSON string.
func validUTF8(text []byte) string { return strings.ToValidUTF8(string(text), "\uFFFD") }
