package person

import (
	"cmp"
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Claim is a subject's tie to an account.
type Claim struct {
	Subject string
	// Verified is false for someone who only asked to recover it, as an impostor would.
	Verified bool
}

// AccountHolders returns who verified under the account that a request names,
// even a rejected one, or else who asked to recover it. They are sorted.
func AccountHolders(ctx context.Context, st *store.Store, env, requestID string) ([]Claim, error) {
	g := newResolver(st, env).graph
	found, err := g.fetchRequests(ctx, keyring.SetOf(event.RequestTerm(st.Keys(), requestID)))
	if err != nil || len(found) == 0 {
		return nil, err
	}
	if _, err := g.fetch(ctx, found[0].names, g.placeholders.has); err != nil {
		return nil, err
	}
	names := keyring.TermSet{}
	g.addNames(names, found[0])
	if found, err = g.fetchRequests(ctx, names); err != nil {
		return nil, err
	}
	found = slices.DeleteFunc(found, func(r *request) bool { return r.rejected })
	verified := slices.ContainsFunc(found, (*request).isVerified)
	var claims []Claim
	for subject := range holders(found) {
		if text := g.subjects[subject]; text != "" {
			claims = append(claims, Claim{text, verified})
		}
	}
	slices.SortFunc(claims, func(a, b Claim) int { return cmp.Compare(a.Subject, b.Subject) })
	return claims, nil
}
