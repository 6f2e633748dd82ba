package console

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// maxHighlighted bounds the markup of one body; a longer one is shown plain.
const maxHighlighted = 256 << 10

// span is a stretch of text with a class for the stylesheet. Spans go through
// the template like any other text, so no markup is ever built by hand.
type span struct{ Class, Text string }

// highlight indents and colours JSON or JSON Lines, with every number, escape
// and key order as it was. Any other text comes back as it is.
func highlight(text string) []span {
	plain := []span{{Text: text}}
	if len(text) > maxHighlighted {
		return plain
	}
	var indented bytes.Buffer
	for values := jsontext.NewDecoder(strings.NewReader(text), jsondoc.Lenient); ; {
		value, err := values.ReadValue()
		if errors.Is(err, io.EOF) {
			return colour(strings.TrimSpace(indented.String()))
		}
		if value = value.Clone(); err != nil || value.Indent(jsontext.WithIndent("  ")) != nil {
			return plain
		}
		indented.Write(value)
		indented.WriteByte('\n')
	}
}

// colour splits valid JSON into spans.
func colour(text string) []span {
	var spans []span
	tokens, done := jsontext.NewDecoder(strings.NewReader(text), jsondoc.Lenient), 0
	for {
		token, err := tokens.ReadToken()
		if err != nil {
			return spans
		}
		end := int(tokens.InputOffset())
		piece := strings.TrimLeft(text[done:end], " \n,:")
		class := ""
		switch parent, members := tokens.StackIndex(tokens.StackDepth()); token.Kind() {
		case '"':
			if parent == '{' && members%2 == 1 {
				class = "name"
			} else if strings.HasPrefix(piece, `"`+keyring.TokenPrefix) {
				class = "token"
			}
		case '0', 't', 'f', 'n':
			class = "literal"
		default:
		}
		spans = append(spans, span{Text: text[done : end-len(piece)]}, span{Class: class, Text: piece})
		done = end
	}
}
