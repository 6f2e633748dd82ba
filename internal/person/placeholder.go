package person

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// placeholderAccounts is the number of account ids that make an address or an
// external id a placeholder, such as noreply@example.com. Subjects do not count,
// since an impostor can add those.
const placeholderAccounts = 3

// placeholders holds, for each address or external id, the accounts that it was
// seen with.
type placeholders map[keyring.Term]*accounts

// accounts counts Nametag's ids and the directory's apart, since one account has
// one of each.
type accounts struct{ ids, directoryIDs []keyring.Term }

func (p placeholders) observe(f *rule.Facts) {
	if f.Account.IsZero() && f.DirectoryID.IsZero() {
		return
	}
	for _, name := range f.Aliases {
		if p[name] == nil {
			p[name] = &accounts{}
		}
		if a := p[name]; !p.has(name) {
			a.ids, a.directoryIDs = event.AddTerms(a.ids, f.Account), event.AddTerms(a.directoryIDs, f.DirectoryID)
		}
	}
}

func (p placeholders) has(name keyring.Term) bool {
	a := p[name]
	return a != nil && max(len(a.ids), len(a.directoryIDs)) >= placeholderAccounts
}

// Placeholders returns those of the names that are placeholders in a log up to a
// position, each with the position of the request that made it one.
func Placeholders(ctx context.Context, st *store.Store, env string, names []keyring.Term, through int64) (map[keyring.Term]int64, error) {
	seen, wanted, since := placeholders{}, keyring.SetOf(names...), map[keyring.Term]int64{}
	var f rule.Facts
	for chunk := range slices.Chunk(wanted.List(), maxTerms) {
		clear(seen) // each chunk must meet its events in the log's order
		q := store.Query{AnyOf: chunk, Types: []string{event.TypeRequest}, Through: through, Oldest: true}
		err := search(ctx, st, env, q, seen.has, func(ev *event.Event) error {
			if err := f.Read(ev.Facts); err != nil {
				return err
			}
			seen.observe(&f)
			for _, name := range f.Aliases {
				if seen.has(name) && since[name] == 0 && slices.Contains(chunk, name) {
					since[name] = ev.Seq
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return since, nil
}
