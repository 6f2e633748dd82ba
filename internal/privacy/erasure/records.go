package erasure

import (
	"context"
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Records is one kind of thing that is kept about people outside the log, such
// as notes, blocks or lists.
type Records struct {
	// Kind names them in receipts and exports.
	Kind string
	// Find returns the ids of those that name any of a person's terms.
	Find func(ctx context.Context, st *store.Store, env string, terms []keyring.Term) (ids []string, err error)
	// Remove deletes one. It is nil for a kind that an erasure must leave, because
	// without it a recovery could be allowed. The receipt then lists them.
	Remove func(tx *store.Tx, env, id string) error
}

// Mention is a record outside the log that names a person.
type Mention struct {
	Kind string `json:"kind" doc:"Such as note, block, list or event."`
	ID   string `json:"id" doc:"Its id, or the name of a list."`
}

// Mentions returns the records that name any of a person's terms: those that an
// erasure removes, and those that it leaves.
func (s *Service) Mentions(ctx context.Context, env string, terms []keyring.Term) (removable, lasting []Mention, err error) {
	for _, records := range s.cfg.Records {
		ids, err := records.Find(ctx, s.store, env, terms)
		if err != nil {
			return nil, nil, fmt.Errorf("look for the person in each %s: %w", records.Kind, err)
		}
		list := &removable
		if records.Remove == nil {
			list = &lasting
		}
		for _, id := range slices.Sorted(slices.Values(ids)) {
			*list = append(*list, Mention{records.Kind, id})
		}
	}
	return removable, lasting, nil
}

func (s *Service) remove(tx *store.Tx, env string, mentions []Mention) error {
	for _, m := range mentions {
		kind := slices.IndexFunc(s.cfg.Records, func(r Records) bool { return r.Kind == m.Kind })
		if err := s.cfg.Records[kind].Remove(tx, env, m.ID); err != nil {
			return err
		}
	}
	return nil
}
