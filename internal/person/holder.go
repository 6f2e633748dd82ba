package person

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// AccountHolders returns, sorted, the subjects who hold the account that a request
// names, even if it was rejected. Nobody holds an account by a rejected request.
func AccountHolders(ctx context.Context, st *store.Store, env, requestID string) ([]string, error) {
	g := newResolver(st, env).graph
	found, err := g.whole(ctx, setOf(event.RequestTerm(st.Keys(), requestID)))
	if err != nil || len(found) == 0 {
		return nil, err
	}
	if _, err := g.fetch(ctx, found[0].names, g.placeholders.has); err != nil {
		return nil, err
	}
	names := set{}
	g.addNames(names, found[0])
	if found, err = g.whole(ctx, names); err != nil {
		return nil, err
	}
	var subjects []string
	for subject := range holders(slices.DeleteFunc(found, func(r *request) bool { return r.rejected })) {
		if text := g.subjects[subject]; text != "" {
			subjects = append(subjects, text)
		}
	}
	slices.Sort(subjects)
	return subjects, nil
}
