package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

// Verdict is what Verify found in one log.
type Verdict struct {
	Env    string `json:"env"`
	Events int64  `json:"events"`
	// Last and Link are the end of the chain. Noted down elsewhere, they reveal a
	// store that was replaced by an earlier copy of itself.
	Last int64  `json:"last"`
	Link string `json:"link"`
	// Fault is the first thing that is wrong, or nil.
	Fault *FaultError `json:"fault,omitzero"`
}

// FaultError is a break in a log.
type FaultError struct {
	Kind FaultKind `json:"kind"`
	// Position and ID name the event, as far as that is known.
	Position int64  `json:"position,omitzero"`
	ID       string `json:"id,omitzero"`
	Detail   string `json:"detail"`
}

// FaultKind says what happened to an event.
type FaultKind string

// The kinds of fault.
const (
	Altered   FaultKind = "altered"
	Missing   FaultKind = "missing"
	Reordered FaultKind = "reordered"
)

func (f *FaultError) Error() string { return f.Detail }

// Verify checks every log's events, hash chain and index. It only reads, and may
// run beside a server.
func Verify(ctx context.Context, cfg Config, progress Progress) (verdicts []Verdict, err error) {
	db, err := cfg.Connect(ctx, ReadOnly)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	header, keys, err := unlockKeys(ctx, db, cfg.MasterKey)
	if err != nil {
		return nil, err
	}
	snapshot, err := db.Snapshot(ctx)
	if err != nil {
		return nil, err
	}
	defer snapshot.Discard()
	v := verifier{from: snapshot, keys: keys, segmentSize: cmp.Or(cfg.segmentSize, termindex.SegmentSize), progress: progress}
	if header.Version == 1 {
		v.from = format1{snapshot}
	}
	return v.store(ctx)
}

type verifier struct {
	from        sqldb.Runner
	keys        *keyring.Keyring
	segmentSize int64
	progress    Progress
	done, total int64
}

func (v *verifier) store(ctx context.Context) ([]Verdict, error) {
	heads, err := loadHeads(ctx, v.from, v.keys, 0)
	if err != nil {
		return nil, err
	}
	for _, head := range heads {
		v.total += head.Last - head.First + 1
	}
	var verdicts []Verdict
	for _, head := range heads {
		err := v.log(ctx, head)
		fault, broken := errors.AsType[*FaultError](err)
		if err != nil && !broken {
			return nil, err
		}
		verdicts = append(verdicts, Verdict{head.env, head.Last - head.First + 1, head.Last, fmt.Sprintf("%x", head.link), fault})
	}
	envs, err := environments.list(ctx, v.from, v.keys, time.Time{}, Trail)
	if err != nil {
		return nil, err
	}
	expected := []string{Trail}
	for _, env := range envs {
		expected = append(expected, env.Key)
	}
	for _, env := range expected {
		if !slices.ContainsFunc(heads, func(h logHead) bool { return h.env == env }) {
			verdicts = append(verdicts, Verdict{Env: env, Fault: &FaultError{Kind: Missing, Detail: "the whole log is missing"}})
		}
	}
	return verdicts, nil
}

// log returns the log's first FaultError, or another error.
func (v *verifier) log(ctx context.Context, head logHead) error {
	chain := chainCheck{keys: v.keys, env: head.env, next: head.First, link: head.anchor}
	var row eventRow
	err := sqldb.Query(ctx, v.from, "SELECT "+eventColumns+" FROM events WHERE log = ? ORDER BY seq", head.id)(func(rows sqldb.Row) error {
		if err := row.scan(rows); err != nil {
			return err
		}
		v.done++
		v.progress(v.done, v.total)
		return cmp.Or(chain.follow(&row), ctx.Err())
	})
	switch {
	case err != nil:
		return err
	case chain.next <= head.Last:
		return chain.missing()
	case head.altered || chain.link != head.link:
		return &FaultError{Kind: Missing, Position: chain.next, Detail: fmt.Sprintf(
			"the record of where the log starts and ends was altered: events may be missing before position %d or after position %d", head.First, chain.next-1)}
	}
	for segment := (head.First - 1) / v.segmentSize; segment < head.segments; segment++ {
		if err := v.index(ctx, head, segment); err != nil {
			return err
		}
	}
	return nil
}

// index checks a stored segment, since an event that cannot be found is as good
// as missing to the recovery policy.
func (v *verifier) index(ctx context.Context, head logHead, segment int64) error {
	log := head.id
	covered := span{segment * v.segmentSize, (segment + 1) * v.segmentSize}
	want, err := buildBlocks(ctx, v.from, v.keys, log, covered, 0)
	if err != nil {
		return err
	}
	got, err := loadBlocks(ctx, v.from, log, segment)
	if err != nil || want.Equal(got) {
		return err
	}
	stale, err := staleSegments.list(ctx, v.from, v.keys, time.Time{}, head.env)
	if err != nil || got.Contains(want) && slices.ContainsFunc(stale, func(e Entry[int64]) bool { return e.Value == segment }) {
		return err
	}
	return &FaultError{Kind: Altered, Position: covered.after + 1, Detail: fmt.Sprintf(
		"the search index of positions %d to %d was altered; the events themselves are whole", covered.after+1, covered.through)}
}

// chainCheck follows a log's rows in order.
type chainCheck struct {
	keys   *keyring.Keyring
	env    string
	next   int64
	link   keyring.Link
	lastID string
}

func (c *chainCheck) follow(row *eventRow) error {
	fault := func(kind FaultKind, what string) error {
		return &FaultError{kind, row.seq, row.id, fmt.Sprintf("event %q at position %d %s", row.id, row.seq, what)}
	}
	if row.seq > c.next {
		return c.missing()
	}
	if _, err := row.open(c.keys, c.env); err != nil {
		return fault(Altered, "was altered")
	}
	link := row.linkAfter(c.keys, c.env, c.link)
	if !bytes.Equal(link[:], row.link) {
		return fault(Reordered, "does not follow the one before it: it was reordered, or its time was altered")
	}
	c.next, c.link, c.lastID = row.seq+1, link, row.id
	return nil
}

func (c *chainCheck) missing() error {
	detail := fmt.Sprintf("the event at position %d is missing", c.next)
	if c.lastID != "" {
		detail += fmt.Sprintf("; it came after event %q", c.lastID)
	}
	return &FaultError{Kind: Missing, Position: c.next, Detail: detail}
}
