package audit

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// One Read stops at either bound, so that its cost does not grow with the trail.
const (
	maxExamined  = 5000
	maxPageBytes = 8 << 20
)

// Query selects records of the trail. A zero field sets no bound.
type Query struct {
	// Envs leaves out the records of other environments, and those of none.
	Envs  []string
	Kinds []Kind
	// Text is looked for in what Profile leaves of a record, in any letter case.
	Text       string
	Start, End time.Time
	// After and Through bound the positions in the trail.
	After, Through int64
	Oldest         bool

	Profile settings.Profile
	Count   int
}

// Page is a stretch of the trail, in the order that was asked for.
type Page struct {
	Records []jsontext.Value
	// First and Last are the positions of the first and last record examined.
	First, Last int64
	// More tells that the trail goes on after Last.
	More bool
}

// Read returns up to q.Count records. A short page is not the end if it has More.
func Read(ctx context.Context, st *store.Store, q Query) (Page, error) {
	var page Page
	var examined, size int
	operators := &names{store: st}
	for ev, err := range st.Events(ctx, store.Trail, q.indexed(st.Keys())) {
		if err != nil {
			return Page{}, err
		}
		if page.More = len(page.Records) == q.Count || examined == maxExamined || size > maxPageBytes; page.More {
			break
		}
		if examined++; examined == 1 {
			page.First = ev.Seq
		}
		page.Last = ev.Seq
		text, err := q.show(ctx, operators, ev)
		if err != nil {
			return Page{}, fmt.Errorf("read audit record %s: %w", ev.ID, err)
		}
		if text != nil {
			page.Records, size = append(page.Records, text), size+len(text)
		}
	}
	return page, nil
}

// indexed is the part of q that the store's indexes answer.
func (q Query) indexed(keys *keyring.Keyring) store.Query {
	found := store.Query{After: q.After, Through: q.Through, Oldest: q.Oldest, Start: q.Start}
	if !q.End.IsZero() {
		// The store stamps a record a little later than the time that it bears.
		found.End = q.End.Add(time.Second)
	}
	for _, env := range orAny(q.Envs) {
		for _, kind := range orAny(q.Kinds) {
			found.AnyOf = event.AddTerms(found.AnyOf, term(keys, env, kind))
		}
	}
	return found
}

// orAny returns list, or for an empty one the value that term takes as any.
func orAny[T ~string](list []T) []T {
	if len(list) == 0 {
		return []T{""}
	}
	return list
}

// show returns an event's record under q's profile, or nil if q leaves it out.
// The operator's name is the one exception to the profile: a trail that names
// nobody is of no use.
func (q Query) show(ctx context.Context, operators *names, ev *event.Event) (jsontext.Value, error) {
	fields, err := event.Scan(ev.Body)
	if err != nil || fields.Time.Before(q.Start) || !q.End.IsZero() && !fields.Time.Before(q.End) {
		return nil, err
	}
	stored, err := decode(ev.Body)
	if err != nil {
		return nil, err
	}
	body, _ := privacy.ForProfile(operators.store.Keys(), fields.Audit.Env, q.Profile).Apply(ev.Body)
	shown, err := decode(body)
	if err != nil {
		return nil, err
	}
	if shown.Principal.Name, err = operators.of(ctx, stored.Principal, ev.Seq); err != nil {
		return nil, err
	}
	text, err := json.Marshal(shown)
	if err != nil || q.Text != "" && !bytes.Contains(bytes.ToLower(text), []byte(strings.ToLower(q.Text))) {
		return nil, err
	}
	return text, nil
}
