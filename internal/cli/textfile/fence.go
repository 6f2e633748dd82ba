package textfile

import (
	"bytes"
	"errors"
)

// ErrFence explains a line for which IsFence holds.
var ErrFence = errors.New("this line is a Markdown code fence, copied along with the text; remove it, and the one that closes it")

// IsFence reports whether text starts with a Markdown code fence.
func IsFence(text []byte) bool {
	text = bytes.TrimLeft(text, " \t")
	return bytes.HasPrefix(text, []byte("```")) || bytes.HasPrefix(text, []byte("~~~"))
}
