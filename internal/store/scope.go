package store

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// Scope returns what an environment's filters and rules need of the store: its
// lists, and a count of their failures.
func (s *Store) Scope(env *settings.Environment) expr.Scope {
	return expr.Scope{
		Env: env.ID, Lists: Lists{store: s, env: env},
		Failed: func(setting string, err error) { s.failures.add(failedSetting{env, setting}, err) },
	}
}

// Scope is Store.Scope within a transaction, for which all others wait.
func (tx *Tx) Scope(env *settings.Environment) expr.Scope {
	scope := tx.store.Scope(env)
	scope.Quick = true
	return scope
}

// saveFailuresEvery gathers failures, which may come with every event.
const saveFailuresEvery = 2 * time.Second

// Failures sums up those of one expression in the last day.
type Failures struct {
	settings.Expression
	Count int
	// Cause is that of the latest. It quotes no event.
	Cause string
}

// failureRecord is stored under a hash of the expression's text, so an expression
// that is edited starts afresh.
type failureRecord struct {
	// ByHour counts by the hours since 1970.
	ByHour map[int64]int `json:"by_hour"`
	Cause  string        `json:"cause"`
}

var failureRecords = Table[failureRecord]{Kind: "expression_failures"}

type failedSetting struct {
	env     *settings.Environment
	setting string
}

// unsavedFailures are this node's since it last saved. The zero value is ready.
type unsavedFailures struct {
	mu        sync.Mutex
	bySetting map[failedSetting]Failures
	// saving lets a reader wait for what is being saved.
	saving sync.Mutex
}

func (u *unsavedFailures) add(at failedSetting, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.bySetting == nil {
		u.bySetting = map[failedSetting]Failures{}
	}
	u.bySetting[at] = Failures{Count: u.bySetting[at].Count + 1, Cause: err.Error()}
}

func (s *Store) runFailureCounts(ctx context.Context) {
	for sleep.For(ctx, saveFailuresEvery) {
		if err := s.saveFailures(ctx); err != nil && ctx.Err() == nil {
			s.cfg.Log.Error("the count of failing expressions could not be saved", "error", err)
		}
	}
}

func (s *Store) saveFailures(ctx context.Context) (err error) {
	u := &s.failures
	u.saving.Lock()
	defer u.saving.Unlock()
	u.mu.Lock()
	unsaved := u.bySetting
	u.bySetting = nil
	u.mu.Unlock()
	for at, failures := range unsaved {
		for _, failures.Expression = range at.env.Expressions() {
			if failures.Setting == at.setting {
				err = errors.Join(err, s.saveFailure(ctx, at.env.ID, failures))
			}
		}
	}
	return err
}

func (s *Store) saveFailure(ctx context.Context, env string, f Failures) error {
	var first bool
	err := s.Update(ctx, func(tx *Tx) error {
		key, hour := s.failureKey(f.Expression), hourOf(tx.Now())
		record, _, err := failureRecords.Load(tx, env, key)
		if err != nil {
			return err
		}
		byHour := map[int64]int{}
		maps.Copy(byHour, record.ByHour)
		maps.DeleteFunc(byHour, func(h int64, _ int) bool { return h < hour-24 })
		first = byHour[hour] == 0
		byHour[hour] += f.Count
		return failureRecords.Put(tx, env, key, failureRecord{byHour, f.Cause}, tx.Now().Add(settings.Day))
	})
	if errors.Is(err, ErrNoEnvironment) {
		return nil
	}
	if err == nil && first {
		s.cfg.Log.WarnContext(ctx, "an expression fails on events", "env", env, "setting", f.Setting, "cause", f.Cause)
	}
	return err
}

func hourOf(t time.Time) int64 { return t.Unix() / int64(time.Hour/time.Second) }

func (s *Store) failureKey(e settings.Expression) string {
	return s.keys.TermOf("expression", e.Setting, []byte(e.Source)).Hex()
}

// Failures lists an environment's expressions that failed on events in the last
// day, on any node.
func (s *Store) Failures(ctx context.Context, env *settings.Environment) (all []Failures, err error) {
	expressions := env.Expressions()
	if len(expressions) == 0 {
		return nil, nil
	}
	if err := s.saveFailures(ctx); err != nil {
		return nil, err
	}
	records, err := failureRecords.List(ctx, s, env.ID)
	byKey := map[string]failureRecord{}
	for _, r := range records {
		byKey[r.Key] = r.Value
	}
	for _, e := range expressions {
		record := byKey[s.failureKey(e)]
		f := Failures{Expression: e, Cause: record.Cause}
		for hour, count := range record.ByHour {
			if hour >= hourOf(s.Now())-24 {
				f.Count += count
			}
		}
		if f.Count > 0 {
			all = append(all, f)
		}
	}
	return all, err
}
