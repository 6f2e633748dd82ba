package admin

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxListValue is in bytes. It is twice the longest email address.
const maxListValue = 512

// NewEntry is a value to put on a list.
type NewEntry struct {
	Value string            `json:"value" doc:"A name, an email address, an IP address or a network. Letter case does not count."`
	For   settings.Duration `json:"for,omitzero" positive:"true" doc:"How long the entry lasts. Default: until it is removed."`
}

// ListReplacement is all that a list is to hold.
type ListReplacement struct {
	Entries    []NewEntry `json:"entries"`
	AllowEmpty bool       `json:"allow_empty,omitzero" doc:"Needed to empty the list, which a failed export would otherwise do."`
}

// ListPatch changes some of a list's entries.
type ListPatch struct {
	Add    []NewEntry `json:"add,omitempty" doc:"Entries to add. One that is there gets the new expiry."`
	Remove []string   `json:"remove,omitempty" doc:"Values to remove, before any are added."`
}

// ListPage is some of a list's entries.
type ListPage struct {
	Entries   []lists.Entry `json:"entries"`
	UpdatedAt time.Time     `json:"updated_at,omitzero" doc:"Left out if the list was never written."`
	Cursor    string        `json:"cursor,omitzero"`
}

// ListState says whether a list is being kept.
type ListState string

// The states of an external list.
const (
	ListCurrent   ListState = "current"
	ListStale     ListState = "stale"
	ListUnwritten ListState = "unwritten"
)

// ListSummary describes an external list, and names nobody.
type ListSummary struct {
	settings.ExternalList
	State     ListState `json:"state" enum:"current,stale,unwritten"`
	Entries   int       `json:"entries" doc:"May count entries that expired in the last hour."`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
}

// ListSummaries describes an environment's external lists.
type ListSummaries struct {
	Lists []ListSummary `json:"lists"`
}

// listDetail is the detail of the record that a list was written.
type listDetail struct {
	List     string `json:"list"`
	Replaced bool   `json:"replaced"`
	Added    int    `json:"added"`
	Removed  int    `json:"removed"`
	Entries  int    `json:"entries"`
}

var errNoList = problem.NotFound("the environment has no external list of this name; declare it under external_lists first")

// NeedToWriteList refuses a caller who is neither an admin nor a key for the list.
func (c Caller) NeedToWriteList(env, name string) error {
	if c.Reaches(env) && slices.Contains(c.Lists, name) {
		return nil
	}
	return c.Need(settings.Admin, env)
}

// Lists describes an environment's external lists.
func (s *Service) Lists(ctx context.Context, c Caller, env string) (ListSummaries, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return ListSummaries{}, err
	}
	summaries, err := s.summarizeLists(ctx, stored)
	return ListSummaries{summaries}, err
}

func (s *Service) summarizeLists(ctx context.Context, env *settings.Environment) (all []ListSummary, err error) {
	for _, list := range env.ExternalLists {
		info, err := s.store.ListInfo(ctx, env, list.Name)
		if err != nil {
			return nil, err
		}
		state := ListCurrent
		if info.UpdatedAt.IsZero() {
			state = ListUnwritten
		} else if list.StaleAfter != 0 && s.store.Now().Sub(info.UpdatedAt) > list.StaleAfter.Std() {
			state = ListStale
		}
		all = append(all, ListSummary{list, state, info.Entries, info.UpdatedAt})
	}
	return all, nil
}

func (s *Service) openList(ctx context.Context, env, name string) (*settings.Environment, error) {
	stored, err := s.environment(ctx, env)
	if err == nil && stored.ExternalList(name) == nil {
		return nil, errNoList
	}
	return stored, err
}

// ListEntries returns a page of an external list, which is audited. The order of
// the pages means nothing; each is sorted by value.
func (s *Service) ListEntries(ctx context.Context, c Caller, env, name string, p Paging) (ListPage, error) {
	count, err := p.Size(MaxCount)
	if err = cmp.Or(c.Need(settings.Admin, env), err); err != nil {
		return ListPage{}, err
	}
	stored, err := s.openList(ctx, env, name)
	if err != nil {
		return ListPage{}, err
	}
	var after keyring.Term
	if cursor, err := hex.DecodeString(p.Cursor); err != nil || p.Cursor != "" && copy(after[:], cursor) != len(after) {
		return ListPage{}, ErrCursor
	}
	keyed, info, err := s.store.ListEntries(ctx, stored, name, after, count+1)
	if err != nil {
		return ListPage{}, err
	}
	page := ListPage{UpdatedAt: info.UpdatedAt}
	if len(keyed) > count {
		keyed, page.Cursor = keyed[:count], hex.EncodeToString(keyed[count-1].Term[:])
	}
	for _, e := range keyed {
		page.Entries = append(page.Entries, e.Entry)
	}
	slices.SortFunc(page.Entries, func(a, b lists.Entry) int { return strings.Compare(a.Value, b.Value) })
	if err := s.recordListRead(ctx, c, env, name, len(page.Entries)); err != nil {
		return ListPage{}, err
	}
	return page, nil
}

// Listed reports whether an external list matches a value, which is audited.
func (s *Service) Listed(ctx context.Context, c Caller, env, name, value string) (bool, error) {
	if err := c.Need(settings.Admin, env); err != nil {
		return false, err
	}
	stored, err := s.openList(ctx, env, name)
	if err == nil {
		err = s.recordListRead(ctx, c, env, name, 1)
	}
	if err != nil {
		return false, err
	}
	listed, err := s.store.Lists(stored).Listed(ctx, name, value)
	if errors.Is(err, store.ErrListUnwritten) {
		err = problem.Conflict("%v", err)
	}
	return listed, err
}

func (s *Service) recordListRead(ctx context.Context, c Caller, env, name string, count int) error {
	if count == 0 {
		return nil
	}
	return s.recordAction(ctx, c, env, audit.PersonalDataRead, readDetail{What: "list " + name, Privacy: settings.Full, Count: count})
}

// ReplaceList replaces all of an external list's entries, at once.
func (s *Service) ReplaceList(ctx context.Context, c Caller, env, name string, r ListReplacement) error {
	return s.writeList(ctx, c, env, name, func(*settings.Environment) (store.ListChange, error) {
		if len(r.Entries) == 0 && !r.AllowEmpty {
			return store.ListChange{}, problem.Invalid("entries", `there are none, as after a failed export; to empty the list, add "allow_empty": true`)
		}
		entries, err := newEntries("entries", r.Entries, s.store.Now())
		return store.ListChange{Replace: true, Add: entries}, err
	})
}

// PatchList removes and adds some of an external list's entries, at once. A patch
// without either only shows that the list is still being kept.
func (s *Service) PatchList(ctx context.Context, c Caller, env, name string, p ListPatch) error {
	return s.writeList(ctx, c, env, name, func(stored *settings.Environment) (store.ListChange, error) {
		entries, err := newEntries("add", p.Add, s.store.Now())
		if err == nil && len(entries) == 0 {
			// Otherwise a list that denies everyone would come to deny nobody.
			var info store.ListInfo
			if info, err = s.store.ListInfo(ctx, stored, name); err == nil && info.UpdatedAt.IsZero() {
				err = problem.Conflict("the list has never been written, and this adds nothing; PUT its entries first")
			}
		}
		return store.ListChange{Add: entries, Remove: p.Remove}, err
	})
}

func (s *Service) writeList(ctx context.Context, c Caller, env, name string, plan func(*settings.Environment) (store.ListChange, error)) error {
	if err := c.NeedToWriteList(env, name); err != nil {
		return err
	}
	stored, err := s.openList(ctx, env, name)
	if err != nil {
		return err
	}
	change, err := plan(stored)
	if err != nil {
		return err
	}
	err = s.store.WriteList(ctx, stored, name, change, func(tx *store.Tx, n store.ListCounts) error {
		return s.record(tx, c, env, audit.ListUpdated, listDetail{name, change.Replace, n.Added, n.Removed, n.Entries})
	})
	switch {
	case errors.Is(err, store.ErrNoList):
		return errNoList
	case errors.Is(err, store.ErrListFull):
		return problem.TooLarge("a list holds at most %d entries, so nothing was changed; split it, or let entries expire", lists.MaxEntries)
	}
	return err
}

// newEntries quotes no value, since it may name a person.
func newEntries(field string, given []NewEntry, now time.Time) ([]lists.Entry, error) {
	entries := make([]lists.Entry, len(given))
	for i, e := range given {
		value := norm.NFC.String(strings.TrimSpace(e.Value))
		if value == "" || len(value) > maxListValue || strings.ContainsFunc(value, unicode.IsControl) {
			return nil, problem.Invalid(settings.Item(field, i)+".value", "must be one line of 1 to %d bytes; correct it, or leave the entry out", maxListValue)
		}
		if entries[i].Value = value; e.For != 0 {
			entries[i].ExpiresAt = now.Add(e.For.Std()).UTC().Truncate(time.Millisecond)
		}
	}
	return entries, nil
}

// undeclaredLists returns the external lists that a revision no longer declares.
func (r revision) undeclaredLists() (names []string) {
	if r.before == nil {
		return nil
	}
	for _, list := range r.before.ExternalLists {
		if r.after.ExternalList(list.Name) == nil {
			names = append(names, list.Name)
		}
	}
	return names
}

func errListInUse(name string, entries int) error {
	return problem.Under("external_lists", problem.Conflict(
		"the list %s still holds entries (%d), which would be lost; keep it declared, or empty it first", name, entries))
}

// checkUndeclaredLists lets a dry run find what dropLists would refuse.
func (s *Service) checkUndeclaredLists(ctx context.Context, r revision) error {
	for _, name := range r.undeclaredLists() {
		info, err := s.store.ListInfo(ctx, r.before, name)
		if err != nil {
			return err
		}
		if info.Entries > 0 {
			return errListInUse(name, info.Entries)
		}
	}
	return nil
}

func (r revision) dropLists(tx *store.Tx) error {
	for _, name := range r.undeclaredLists() {
		entries, err := tx.DropList(r.after.ID, name)
		if err != nil {
			return err
		}
		if entries > 0 {
			return errListInUse(name, entries)
		}
	}
	return nil
}
