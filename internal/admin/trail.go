package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxTrailTerms bounds the pairs of environment and kind that one query looks up.
const maxTrailTerms = 500

// reverseMark starts the cursors of a list that is oldest first, so that the
// order holds for a client that passes on the cursor alone.
const reverseMark = "reverse-"

// AuditQuery selects records of Lanyard's own audit trail.
type AuditQuery struct {
	Envs    []string     `query:"env" doc:"Only the records of these environments."`
	Kinds   []audit.Kind `query:"kind" doc:"Only records of these kinds."`
	Query   string       `query:"query" doc:"Only records that hold this text, in any letter case."`
	Reverse bool         `query:"reverse" doc:"List the oldest first."`
	Period
	Paging
}

// AuditPage is a page of the trail, in the shape of Nametag's.
type AuditPage struct {
	Events         []jsontext.Value `json:"events"`
	ForwardCursor  string           `json:"forward_cursor,omitzero" doc:"Leads to the next page, while there is more."`
	BackwardCursor string           `json:"backward_cursor,omitzero" doc:"Leads to the page before."`
	Cursor         string           `json:"cursor,omitzero" doc:"The same as forward_cursor."`
}

// Audit returns a page of the trail. Records that belong to no environment are
// shown only to a caller who reaches all.
func (s *Service) Audit(ctx context.Context, c Caller, q AuditQuery) (AuditPage, error) {
	if cursor, marked := strings.CutPrefix(q.Cursor, reverseMark); marked {
		q.Cursor, q.Reverse = cursor, true
	}
	query, from, err := q.forCaller(c)
	if err == nil {
		err = s.store.Sync(ctx)
	}
	if err != nil {
		return AuditPage{}, err
	}
	found, err := audit.Read(ctx, s.store, query)
	if err != nil {
		return AuditPage{}, err
	}
	page := AuditPage{Events: found.Records}
	if found.More {
		page.ForwardCursor = q.cursorAt(position{found.Last, from.newer})
	}
	if from.seq != 0 && found.First != 0 {
		page.BackwardCursor = q.cursorAt(position{found.First, !from.newer})
	}
	if from.newer != q.Reverse { // the cursor was a backward one
		slices.Reverse(page.Events)
		page.ForwardCursor, page.BackwardCursor = page.BackwardCursor, page.ForwardCursor
	}
	page.Cursor = page.ForwardCursor
	return page, nil
}

func (q AuditQuery) cursorAt(p position) string {
	if q.Reverse {
		return reverseMark + p.String()
	}
	return p.String()
}

func (q AuditQuery) forCaller(c Caller) (audit.Query, position, error) {
	fail := func(err error) (audit.Query, position, error) { return audit.Query{}, position{}, err }
	if err := c.NeedRole(settings.User); err != nil {
		return fail(err)
	}
	// An empty id would match the records of every environment.
	envs := slices.DeleteFunc(slices.Clone(q.Envs), func(env string) bool { return env == "" })
	if len(envs) == 0 && !c.ReachesAll() {
		envs = c.Envs
	}
	if !c.covers(envs) || len(c.Envs) == 0 {
		return fail(errOutOfReach)
	}
	if len(q.Kinds)*max(len(envs), 1) > maxTrailTerms || len(q.Envs) > maxTrailTerms {
		return fail(problem.Invalid("kind", "too many environments and kinds at once; ask for fewer"))
	}
	count, err := q.Size(DefaultCount)
	if err == nil {
		err = q.check()
	}
	if err != nil {
		return fail(err)
	}
	from, err := parsePosition(q.Cursor, q.Reverse)
	query := audit.Query{
		Envs: envs, Kinds: q.Kinds, Text: q.Query, Start: q.Start, End: q.End,
		Oldest: from.newer, Profile: c.maxProfile(), Count: count,
	}
	query.After, query.Through = from.bounds()
	return query, from, err
}

// AuditFeed follows the trail for one caller.
type AuditFeed struct {
	service *Service
	caller  Caller
	query   AuditQuery
	after   int64
}

// FollowAudit returns a feed of the records written from now on, or from the
// query's start.
func (s *Service) FollowAudit(ctx context.Context, c Caller, q AuditQuery) (*AuditFeed, error) {
	q.Reverse, q.Paging = true, Paging{}
	if _, _, err := q.forCaller(c); err != nil {
		return nil, err
	}
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	feed := &AuditFeed{service: s, caller: c, query: q}
	if q.Start.IsZero() {
		feed.after = s.store.Head(store.Trail).Last
	}
	return feed, nil
}

// Next waits for more records, oldest first. It checks the caller's key anew
// each time it looks, and returns a refusal once the key may no longer read.
func (f *AuditFeed) Next(ctx context.Context) ([]jsontext.Value, error) {
	st := f.service.store
	for {
		appended, changed := st.Appended(store.Trail), st.SettingsChanged()
		// The end is taken before the key is checked, so that no record is sent
		// which was written after the key was disabled.
		end := st.Head(store.Trail).Last
		query, err := f.authorize(ctx)
		if err != nil {
			return nil, err
		}
		if end > f.after {
			query.After, query.Through = f.after, end
			page, err := audit.Read(ctx, st, query)
			if err != nil {
				return nil, err
			}
			if f.after = end; page.More {
				f.after = page.Last
			}
			if len(page.Records) > 0 {
				return page.Records, nil
			}
			continue
		}
		var expired <-chan time.Time
		if !f.caller.ExpiresAt.IsZero() {
			expired = time.After(f.caller.ExpiresAt.Sub(st.Now()))
		}
		select {
		case <-appended:
		case <-changed:
		case <-expired:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (f *AuditFeed) authorize(ctx context.Context) (audit.Query, error) {
	if id := f.caller.KeyID; id != "" {
		c, err := f.service.CallerOfKey(ctx, id)
		if err != nil {
			return audit.Query{}, err
		}
		f.caller = c
	}
	query, _, err := f.query.forCaller(f.caller)
	return query, err
}
