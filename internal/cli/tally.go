package cli

import (
	"fmt"
	"io"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var knownTypes = event.Types()

// tally notices input that is valid, but gives an empty result without a word:
// a failed export, or events whose type was mangled on the way.
type tally struct {
	events, unknown int
	firstUnknown    eventfile.Event
}

func (t *tally) add(e eventfile.Event) {
	if t.events++; slices.Contains(knownTypes, e.Fields.Type) {
		return
	}
	if t.unknown++; t.unknown == 1 {
		t.firstUnknown = e
	}
}

func (t *tally) report(out io.Writer) {
	if t.events == 0 {
		fmt.Fprintln(out, "lanyard: note: the input holds no events")
	}
	if t.unknown == 0 {
		return
	}
	what := "the event has no event_type"
	if name := t.firstUnknown.Fields.Type; name != event.TypeUnknown {
		what = fmt.Sprintf("the event_type %q is not known (the nearest is %q)", name, settings.Nearest(name, knownTypes))
	}
	fmt.Fprintf(out, "lanyard: note: %s: %s. Reduced profiles keep little of such events, and built-in rules skip them: %d of %d here\n",
		printable(t.firstUnknown.Position()), what, t.unknown, t.events)
}
