package recovery

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxTarget is far above the length of any name that a directory gives.
const maxTarget = 1000

var errNoBlock = problem.NotFound("the environment has no block with this id; it may have ended")

// BlockRequest asks that a person be denied every recovery.
type BlockRequest struct {
	person.Target
	For    settings.Duration `json:"for,omitzero" doc:"How long it lasts. Default: until an admin removes it."`
	Reason string            `json:"reason" doc:"Why. It is stored encrypted, outside the trail."`
}

// Block denies a person every recovery.
type Block struct {
	ID string `json:"id"`
	person.Target
	By        string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Reason    string    `json:"reason,omitzero" doc:"Missing once an erasure has removed it."`
	ReasonID  string    `json:"reason_id" doc:"The id under which the trail names the reason."`
}

// block is a Block as it is stored. Its JSON is part of the stored format.
type block struct {
	Target person.Target `json:"target"`
	// Names are what a question's person is matched against. About adds the
	// subjects that they led to, by which an erasure finds the block.
	Names     []keyring.Term `json:"names"`
	About     []keyring.Term `json:"about"`
	By        string         `json:"by"`
	CreatedAt time.Time      `json:"created_at"`
	ExpiresAt time.Time      `json:"expires_at,omitzero"`
	Note      string         `json:"note"`
}

var blocks = store.Table[block]{Kind: "block"}

// blockDetail is the detail of the audit records about a block.
type blockDetail struct {
	Block     string    `json:"block"`
	Target    string    `json:"target"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Reason    string    `json:"reason_id"`
}

func (b block) entry(env, id string, by audit.Actor, kind audit.Kind) audit.Entry {
	target, _ := b.Target.Kind()
	return audit.Entry{Env: env, By: by, Kind: kind, Detail: blockDetail{id, target, b.ExpiresAt, b.Note}}
}

// Block stores a block with its audit record, and returns its id.
func (s *Service) Block(ctx context.Context, env *settings.Environment, req BlockRequest, by audit.Actor) (string, error) {
	b, err := s.newBlock(ctx, env, req)
	if err != nil {
		return "", err
	}
	id := event.NewID()
	return id, s.cfg.Store.UpdateIn(ctx, env.ID, func(tx *store.Tx) (err error) {
		b.By, b.CreatedAt = by.Name(), tx.Now().UTC()
		var reasonEnds time.Time
		if req.For > 0 {
			b.ExpiresAt, reasonEnds = b.CreatedAt.Add(req.For.Std()), keepUntil(tx, env).Add(req.For.Std())
		}
		if b.Note, err = note.Put(tx, env.ID, note.Note{Text: req.Reason, By: b.By, About: b.About}, reasonEnds); err != nil {
			return err
		}
		if err := blocks.Put(tx, env.ID, id, b, b.ExpiresAt); err != nil {
			return err
		}
		return audit.Record(tx, s.keys, b.entry(env.ID, id, by, audit.BlockCreated))
	})
}

func (s *Service) newBlock(ctx context.Context, env *settings.Environment, req BlockRequest) (block, error) {
	if err := req.Check(); err != nil {
		return block{}, err
	}
	switch kind, value := req.Kind(); {
	case len(value) > maxTarget:
		return block{}, problem.Invalid(kind, "is longer than %d bytes; give one name for each block", maxTarget)
	case strings.HasPrefix(value, keyring.TokenPrefix) && len(value) == keyring.TokenLength:
		return block{}, problem.Invalid(kind, "is a token, which no question carries; give the value itself, or the subject")
	case len(req.Terms(s.keys)) == 0:
		return block{}, problem.Invalid(kind, "could match nobody; give the whole value")
	case req.For < 0:
		return block{}, problem.Invalid("for", "must be longer than zero; leave it out for a block without an end")
	}
	if err := note.Check("reason", req.Reason); err != nil {
		return block{}, err
	}
	names, err := req.Names(ctx, s.cfg.Store, env.ID)
	if err != nil {
		return block{}, err
	}
	who, err := person.Resolve(ctx, s.cfg.Store, env.ID, req.Target)
	if err != nil {
		return block{}, err
	}
	b := block{Target: req.Target, Names: names, About: slices.Clone(names)}
	for _, subject := range who.Subjects() {
		b.About = event.AddTerms(b.About, event.SubjectTerm(s.keys, subject))
	}
	return b, nil
}

// Unblock removes a block, with an audit record. Its reason stays as long as
// other personal data does.
func (s *Service) Unblock(ctx context.Context, env *settings.Environment, id string, by audit.Actor) error {
	return s.cfg.Store.UpdateIn(ctx, env.ID, func(tx *store.Tx) error {
		b, found, err := blocks.Load(tx, env.ID, id)
		switch {
		case err != nil:
			return err
		case !found:
			return errNoBlock
		}
		if err := note.Expire(tx, env.ID, b.Note, keepUntil(tx, env)); err != nil {
			return err
		}
		if err := blocks.Delete(tx, env.ID, id); err != nil {
			return err
		}
		return audit.Record(tx, s.keys, b.entry(env.ID, id, by, audit.BlockDeleted))
	})
}

// Blocks lists the blocks in force, oldest first, with their targets as given.
func (s *Service) Blocks(ctx context.Context, env string) ([]Block, error) {
	stored, err := blocks.List(ctx, s.cfg.Store, env)
	if err != nil {
		return nil, err
	}
	all := make([]Block, len(stored))
	for i, entry := range stored {
		b := entry.Value
		reason, _, err := note.Get(ctx, s.cfg.Store, env, b.Note)
		if err != nil {
			return nil, err
		}
		all[i] = Block{entry.Key, b.Target, b.By, b.CreatedAt, b.ExpiresAt, reason.Text, b.Note}
	}
	slices.SortStableFunc(all, func(a, b Block) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return all, nil
}

// BlocksNaming returns the ids of the blocks that are about one of the terms. An
// erasure leaves them, since removing one would let its person in.
func BlocksNaming(ctx context.Context, st *store.Store, env string, terms []keyring.Term) ([]string, error) {
	stored, err := blocks.List(ctx, st, env)
	var ids []string
	erased := keyring.SetOf(terms...)
	for _, entry := range stored {
		if erased.HasAny(entry.Value.About...) {
			ids = append(ids, entry.Key)
		}
	}
	return ids, err
}

// blockCache spares a decision the reading of blocks. Every change to one writes
// to the trail in its own transaction, so they are current while the trail's head
// stays where it was. The zero value is ready.
type blockCache struct {
	mu    sync.Mutex
	trail int64
	envs  map[string][]store.Entry[block]
}

// find returns the id of a block on the person, or "". It sees what this node's
// store had seen at the last Sync.
func (c *blockCache) find(ctx context.Context, st *store.Store, env string, who *person.History, now time.Time) (string, error) {
	all, err := c.load(ctx, st, env)
	if err != nil || len(all) == 0 {
		return "", err
	}
	terms := keyring.SetOf(who.Terms()...)
	for _, entry := range all {
		if b := entry.Value; (b.ExpiresAt.IsZero() || now.Before(b.ExpiresAt)) && terms.HasAny(b.Names...) {
			return entry.Key, nil
		}
	}
	return "", nil
}

func (c *blockCache) load(ctx context.Context, st *store.Store, env string) ([]store.Entry[block], error) {
	c.mu.Lock()
	trail := st.Head(store.Trail).Last
	if c.envs == nil || c.trail != trail {
		c.trail, c.envs = trail, map[string][]store.Entry[block]{}
	}
	// A reading that a change overtakes goes into this map, which is dropped.
	envs := c.envs
	all, cached := envs[env]
	c.mu.Unlock()
	if cached {
		return all, nil
	}
	all, err := blocks.List(ctx, st, env)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		envs[env] = all
	}
	return all, err
}
