package format

import (
	"net/http"
	"net/url"
	"strings"
)

// teams posts an Adaptive Card for each event, to a Microsoft Teams workflow.
type teams struct{ destination }

func isTeams(u *url.URL) bool {
	return hostIn(u, "api.powerplatform.com", "logic.azure.com") && strings.Contains(u.Path, "/workflows/")
}

func newTeams(d destination) (Format, error) {
	d.spec.Serial, d.spec.Prose = true, true // a channel reads in order
	return &teams{d}, nil
}

type teamsMessage struct {
	Type        string            `json:"type"`
	Attachments []teamsAttachment `json:"attachments"`
}

type teamsAttachment struct {
	ContentType string       `json:"contentType"`
	Content     adaptiveCard `json:"content"`
}

type adaptiveCard struct {
	Schema  string       `json:"$schema"`
	Type    string       `json:"type"`
	Version string       `json:"version"`
	Body    []cardLine   `json:"body"`
	Actions []cardAction `json:"actions,omitempty"`
}

// cardLine is a RichTextBlock, the one element whose text is not read as
// Markdown. A TextBlock or a FactSet would let a value disguise a link.
type cardLine struct {
	Type    string    `json:"type"`
	Spacing string    `json:"spacing,omitzero"`
	Inlines []cardRun `json:"inlines"`
}

type cardRun struct {
	Type   string `json:"type"`
	Text   string `json:"text"`
	Weight string `json:"weight,omitzero"`
	Size   string `json:"size,omitzero"`
	Subtle bool   `json:"isSubtle,omitzero"`
}

type cardAction struct {
	Type  string `json:"type"`
	Title string `json:"title"`
	URL   string `json:"url"`
}

// escapeCard breaks up what Teams reads even in plain text: {{DATE(…)}}, by a space
// without width, and a mention's tag.
var escapeCard = strings.NewReplacer("{", "{\u200b", "<at>", "‹at›", "</at>", "‹/at›").Replace

func newCardLine(spacing string, runs ...cardRun) cardLine {
	for i := range runs {
		runs[i].Type, runs[i].Text = "TextRun", escapeCard(runs[i].Text)
	}
	return cardLine{Type: "RichTextBlock", Spacing: spacing, Inlines: runs}
}

func (*teams) Encode(dst []byte, r Record) []byte {
	m := newMessage(r)
	card := adaptiveCard{
		Schema: "http://adaptivecards.io/schemas/adaptive-card.json", Type: "AdaptiveCard", Version: "1.4",
		Body: []cardLine{newCardLine("", cardRun{Text: m.title, Weight: "Bolder", Size: "Medium"})},
	}
	for _, f := range m.facts {
		card.Body = append(card.Body, newCardLine("Small", cardRun{Text: f.label + ": ", Weight: "Bolder"}, cardRun{Text: f.value}))
	}
	card.Body = append(card.Body, newCardLine("", cardRun{Text: footer(r), Size: "Small", Subtle: true}))
	if m.link != "" {
		card.Actions = []cardAction{{Type: "Action.OpenUrl", Title: linkText, URL: m.link}}
	}
	return appendJSON(dst, teamsMessage{"message", []teamsAttachment{{"application/vnd.microsoft.card.adaptive", card}}})
}

// Judge cannot see a card that fails: the workflow answers 202 before it runs.
// So a 400 is about the workflow, not the event.
func (*teams) Judge(reply Reply, sent Batch) Judgement {
	switch reply.Status {
	case http.StatusUnauthorized, http.StatusForbidden:
		return reply.judged(Stop, "the workflow refused the credentials; copy its whole URL again, and let anyone trigger it")
	case http.StatusBadRequest:
		return reply.judged(Stop, "the workflow refused the request; check that it is turned on, and starts from a Teams webhook request")
	default:
		return reply.byBatchStatus(sent)
	}
}
