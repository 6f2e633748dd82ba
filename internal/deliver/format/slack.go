package format

import (
	"bytes"
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

const fieldsPerSection = 10

// slack posts one message for each event, to an incoming webhook or a workflow.
// A message is prose, so it is the same under every schema.
type slack struct {
	destination
	workflow bool
}

func isSlack(u *url.URL) bool { return hostIn(u, "hooks.slack.com", "hooks.slack-gov.com") }

func newSlack(d destination) (Format, error) {
	d.spec.Serial, d.spec.Prose = true, true // a channel reads in order
	return &slack{d, strings.HasPrefix(d.url.Path, "/triggers/") || strings.HasPrefix(d.url.Path, "/workflows/")}, nil
}

type slackMessage struct {
	Text        string       `json:"text"`
	Markup      bool         `json:"mrkdwn"`
	UnfurlLinks bool         `json:"unfurl_links"`
	UnfurlMedia bool         `json:"unfurl_media"`
	Blocks      []slackBlock `json:"blocks"`
}

type slackBlock struct {
	Type     string      `json:"type"`
	Text     slackText   `json:"text,omitzero"`
	Fields   []slackText `json:"fields,omitempty"`
	Elements []slackText `json:"elements,omitempty"`
}

type slackText struct {
	Type     string `json:"type"`
	Text     string `json:"text"`
	Verbatim bool   `json:"verbatim,omitzero"`
}

// slackVariables always has every key, since a workflow fails on a missing one.
type slackVariables struct {
	Text        string  `json:"text"`
	Title       string  `json:"title"`
	EventType   string  `json:"event_type"`
	EventID     string  `json:"event_id"`
	Environment string  `json:"environment"`
	Severity    string  `json:"severity"`
	ReceivedAt  string  `json:"received_at"`
	Link        *string `json:"link,omitzero"`
}

// escapeSlack keeps an event's text from forming a link or a mention.
var escapeSlack = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

func (s *slack) Encode(dst []byte, r Record) []byte {
	m := newMessage(r)
	title, receivedAt := escapeSlack(m.title), r.Time.UTC().Format(time.RFC3339)
	lines := []string{title}
	for _, fact := range m.facts {
		lines = append(lines, escapeSlack(fact.label+": "+fact.value))
	}
	text := strings.Join(lines, "\n")
	if s.workflow {
		severity := escapeSlack(oneLine(gjson.GetBytes(r.Body, "severity").Str))
		variables := slackVariables{joinPresent("\n", text, m.link), title, escapeSlack(r.Type), r.ID, r.Env, severity, receivedAt, &m.link}
		if r.FirstRelease {
			variables.Link = nil
		}
		return appendJSON(dst, variables)
	}

	// Only the title and the link are markup. In plain text, no value can format itself.
	heading := "*" + strings.ReplaceAll(title, "*", "∗") + "*"
	blocks := []slackBlock{{Type: "section", Text: slackText{Type: "mrkdwn", Text: heading, Verbatim: true}}}
	for chunk := range slices.Chunk(lines[1:], fieldsPerSection) {
		blocks = append(blocks, slackBlock{Type: "section", Fields: plainTexts(chunk...)})
	}
	if m.link != "" {
		text += "\n" + escapeSlack(m.link)
		blocks = append(blocks, slackBlock{Type: "section", Text: slackText{Type: "mrkdwn", Text: "<" + escapeSlack(m.link) + "|" + linkText + ">", Verbatim: true}})
	}
	blocks = append(blocks, slackBlock{Type: "context", Elements: plainTexts(footer(r))})
	return appendJSON(dst, slackMessage{Text: text, Blocks: blocks})
}

func plainTexts(texts ...string) []slackText {
	objects := make([]slackText, len(texts))
	for i, text := range texts {
		objects[i] = slackText{Type: "plain_text", Text: text}
	}
	return objects
}

const (
	badMessage = "Slack cannot show this event; it is set aside and can be replayed"
	badHook    = "Slack no longer knows this URL; create a new one and put it in the webhook"
	notAllowed = "Slack does not let this URL post there; ask the workspace's administrator, or choose another channel"
)

// slackErrors says what each of Slack's error codes means.
var slackErrors = map[string]Verdict{
	"invalid_payload":                   {Drop, badMessage},
	"invalid_blocks":                    {Drop, badMessage},
	"invalid_blocks_format":             {Drop, badMessage},
	"no_text":                           {Drop, badMessage},
	"too_many_attachments":              {Drop, badMessage},
	"user_not_found":                    {Drop, badMessage},
	"invalid_token":                     {Stop, badHook},
	"no_service":                        {Stop, badHook},
	"no_service_id":                     {Stop, badHook},
	"no_team":                           {Stop, badHook},
	"team_disabled":                     {Stop, badHook},
	"no_active_hooks":                   {Stop, badHook},
	"action_prohibited":                 {Stop, notAllowed},
	"posting_to_general_channel_denied": {Stop, notAllowed},
	"channel_not_found":                 {Stop, "the channel does not exist; create a URL for another and put it in the webhook"},
	"channel_is_archived":               {Gone, "the channel is archived; restore it or use another, then save the webhook again"},
	"rollup_error":                      {Retry, "Slack is failing or busy"},
}

// slackCodePattern admits a code that is not in the table, and no free text.
var slackCodePattern = regexp.MustCompile(`^[a-z]{1,20}(_[a-z]{1,20}){1,5}$`)

func (*slack) Judge(reply Reply, sent Batch) Judgement {
	body := reply.object()
	code := cmp.Or(body.Get("error").Str, string(bytes.TrimSpace(reply.Body)))
	known, isKnown := slackErrors[code]
	if isKnown && reply.agreesWith(known.Action) {
		return reply.judged(known.Action, code+", "+known.Reason)
	}
	judgement := reply.byStatus()
	switch {
	case reply.Status == http.StatusRequestEntityTooLarge:
		judgement = reply.byBatchStatus(sent)
	case reply.ok() && body.Get("ok").Type == gjson.False:
		judgement = reply.judged(Retry, "Slack did not post the message; see its reply")
	}
	if judgement.Action != Delivered && (isKnown || body.IsObject() && slackCodePattern.MatchString(code)) {
		judgement.Reason += " (" + code + ")"
	}
	return judgement
}
