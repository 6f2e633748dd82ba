// Package note stores the free text that operators write: the reasons for
// approvals and blocks, and notes on alerts.
//
// Such text is about people, and the audit trail is never erased. So it is kept
// here, sealed, and the trail holds only its id.
package note

import (
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// MaxLength is the most characters that a text may have.
const MaxLength = 2000

// Note is one text. Its JSON is part of the stored format.
type Note struct {
	Text string `json:"text"`
	// By names the author for readers.
	By string `json:"by"`
	// At is set by Put.
	At time.Time `json:"at"`
	// About holds the terms of the people whose erasure removes the note.
	About []keyring.Term `json:"about"`
}

var notes = store.Table[Note]{Kind: "note"}

// Check refuses a text that is blank or too long. field names it in the refusal.
func Check(field, text string) error {
	switch {
	case strings.TrimSpace(text) == "":
		return problem.Invalid(field, "is missing; say why, for whoever reviews this later")
	case !utf8.ValidString(text):
		return problem.Invalid(field, "is not valid UTF-8; send it in UTF-8")
	case utf8.RuneCountInString(text) > MaxLength:
		return problem.Invalid(field, "is longer than %d characters; shorten it, or refer to a ticket", MaxLength)
	default:
		return nil
	}
}

// Put stores a note until it expires, or for good if that is the zero time.
func Put(tx *store.Tx, env string, n Note, expires time.Time) (id string, err error) {
	id, n.At = event.NewID(), tx.Now().UTC()
	return id, notes.Put(tx, env, id, n, expires)
}

// Expire sets when a note ends, unless it is gone already.
func Expire(tx *store.Tx, env, id string, expires time.Time) error {
	n, found, err := notes.Load(tx, env, id)
	if err != nil || !found {
		return err
	}
	return notes.Put(tx, env, id, n, expires)
}

// Get returns a note, unless it has expired or was erased.
func Get(ctx context.Context, st *store.Store, env, id string) (n Note, found bool, err error) {
	return notes.Get(ctx, st, env, id)
}

// About returns the ids of the notes that are about one of the terms.
func About(ctx context.Context, st *store.Store, env string, terms []keyring.Term) (ids []string, err error) {
	all, err := notes.List(ctx, st, env)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	wanted := make(map[keyring.Term]bool, len(terms))
	for _, term := range terms {
		wanted[term] = true
	}
	for _, entry := range all {
		if slices.ContainsFunc(entry.Value.About, func(term keyring.Term) bool { return wanted[term] }) {
			ids = append(ids, entry.Key)
		}
	}
	return ids, nil
}

// Delete removes a note, if it exists.
func Delete(tx *store.Tx, env, id string) error { return notes.Delete(tx, env, id) }
