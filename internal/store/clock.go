package store

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/clock"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// redateBeyond is how far a log's newest time may be ahead of Now. It allows for
// a clock that goes on from a saved time.
const redateBeyond = 2 * clock.SaveEvery

// Now returns the store's time, which dates every event. Whatever is compared
// with a stored time must come from here. It follows the database's clock, but not
// through a passing jump, and costs no query.
func (s *Store) Now() time.Time {
	if s.cfg.Now != nil {
		return s.cfg.Now().UTC()
	}
	if !s.Shared() {
		now := time.Now()
		s.observeClock(now, now)
	}
	return s.clock.Now()
}

// SettledNow returns the time to delete by. It is Now, except that it stays
// behind for clock.SettleAfter after a jump forward or a long stop.
func (s *Store) SettledNow() time.Time {
	if now := s.Now(); s.cfg.Now != nil {
		return now
	}
	return s.clock.Settled()
}

func (s *Store) observeClock(reading, asked time.Time) {
	s.clock.Observe(s.cfg.shifted(reading), asked)
}

func (cfg Config) shifted(reading time.Time) time.Time {
	if cfg.ClockShift == nil {
		return reading
	}
	return reading.Add(cfg.ClockShift())
}

// loadClock returns a clock that goes on from the time that was last saved.
func loadClock(ctx context.Context, cfg Config, db sqldb.DB) (*clock.Clock, error) {
	var saved, newest, oldest int64
	err := db.Run(ctx, sqldb.Exec(`SELECT clock, (SELECT coalesce(max(last_at), 0) FROM logs),
		(SELECT coalesce(min((SELECT received_at FROM events WHERE log = logs.id AND seq = logs.first_seq)), 0) FROM logs)
		FROM meta`).Into(&saved, &newest, &oldest))
	if err != nil {
		return nil, err
	}
	asked := time.Now()
	reading, err := db.Now(ctx)
	if err != nil {
		return nil, err
	}
	if reading = cfg.shifted(reading); saved == 0 { // Format 1 saved none.
		saved = min(newest, micros(reading))
	}
	return clock.New(fromMicros(saved), fromMicros(oldest), reading, asked), nil
}

// runClock keeps the saved time fresh, and redates the logs that need it.
func (s *Store) runClock(ctx context.Context) {
	for sleep.For(ctx, clock.SaveEvery) {
		_ = s.Update(ctx, (*Tx).saveClock) // Ready reports a store that cannot commit.
	}
}

func (tx *Tx) saveClock() error {
	for env, log := range tx.view.logs {
		if log.currentHead().datedAhead(tx.now) {
			change, err := tx.change(env)
			if err != nil {
				return err
			}
			change.head.redate(tx.now)
		}
	}
	tx.metaUpdates["clock"] = micros(tx.store.SettledNow())
	return nil
}

func (h logHead) datedAhead(now time.Time) bool { return h.lastAt > micros(now.Add(redateBeyond)) }

// redate makes the events that a wrong clock dated ahead count as having arrived
// now, so that times grow with positions and later events get their own. The rows
// stay as they are, since the chain covers their times.
func (h *logHead) redate(now time.Time) {
	if !h.datedAhead(now) {
		return
	}
	h.lastAt = micros(now)
	h.redated = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(slices.Clip(h.redated), uint64(h.Last)), uint64(h.lastAt))
	h.Rewrites++
}

// arrival returns the time of arrival that a row's stored one stands for.
func (l *eventLog) arrival(seq, stored int64) int64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for rest := l.head.redated; len(rest) >= 16; rest = rest[16:] {
		if through, latest := int64(binary.BigEndian.Uint64(rest)), int64(binary.BigEndian.Uint64(rest[8:])); seq <= through {
			stored = min(stored, latest)
		}
	}
	return stored
}

// Warnings reports clocks that disagree. It is a warning.Source.
func (s *Store) Warnings(_ context.Context, env *settings.Environment) ([]warning.Warning, error) {
	var found []warning.Warning
	compare := func(what string, at time.Time, other string, otherAt time.Time, advice string) {
		gap, side := at.Sub(otherAt), "ahead of"
		if gap < 0 {
			side = "behind"
		}
		if gap.Abs() > clock.Tolerance {
			found = append(found, warning.New(warning.ClockSkew, "", "%s is %s %s %s; %s", what, gap.Abs().Round(time.Second), side, other, advice))
		}
	}
	now, reference, name := s.Now(), s.clock.Reference(), "this node's clock"
	if s.Shared() {
		compare(name, time.Now(), "the database's", reference, "windows and retention go by the database's, so synchronise both with NTP")
		name = "the database's clock"
	}
	compare(name, reference, "the store's time", now, "it has jumped, and the store follows only if that lasts, so check NTP")
	if log, err := s.view.Load().log(env.ID); err == nil {
		if newest := fromMicros(log.currentHead().lastAt); newest.After(now) {
			compare("the newest event", newest, "the store's time", now, "a clock was wrong when it arrived, so check NTP")
		}
	}
	return found, nil
}
