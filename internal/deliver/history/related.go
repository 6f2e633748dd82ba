package history

import (
	"context"
	"errors"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// relatedLooks bounds the search for a decision's request among those of others
// who share the account.
const relatedLooks = 50

// Related returns the event that says whom an alert or a decision is about: the
// last of an alert's evidence, or the latest request of a question's subject. It
// returns nil if there is none.
//
// Only Lanyard's own events have one. A published alert could otherwise name any
// event as its evidence, and so have it posted to a channel.
func (l *Log) Related(ctx context.Context, ev *event.Event) (*event.Event, error) {
	if ev.Via != event.ViaLanyard || ev.Reduced != event.Whole {
		return nil, nil
	}
	switch ev.Type {
	case event.TypeAlert:
		evidence := ev.Evidence()
		if len(evidence) == 0 {
			return nil, nil
		}
		related, err := l.store.Event(ctx, ev.Env, evidence[len(evidence)-1])
		if errors.Is(err, store.ErrNotFound) {
			return nil, nil
		}
		return related, err
	case event.TypeDecision:
		return l.latestRequest(ctx, ev)
	default:
		return nil, nil
	}
}

func (l *Log) latestRequest(ctx context.Context, decision *event.Event) (*event.Event, error) {
	subject := gjson.GetBytes(decision.Body, "recover.subject").Str
	if subject == "" || len(decision.Terms) == 0 {
		return nil, nil
	}
	q := store.Query{Types: []string{event.TypeRequest}, AnyOf: decision.Terms, Through: decision.Seq}
	// Where the store holds the subject as a token, its term is one of the decision's.
	if term := event.SubjectTerm(l.routes.Keys, subject); decision.HasTerm(term) {
		q.AnyOf = []keyring.Term{term}
	}
	looks := 0
	for ev, err := range l.store.Events(ctx, decision.Env, q) {
		if err != nil || gjson.GetBytes(ev.Body, "request.subject").Str == subject {
			return ev, err
		}
		if looks++; looks == relatedLooks {
			break
		}
	}
	return nil, nil
}
