package store

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// view is the settings and the logs that exist at one moment. It never changes.
type view struct {
	settings *settings.Snapshot
	logs     map[string]*eventLog
}

func emptyView() *view {
	return &view{settings: settings.NewSnapshot(nil, nil), logs: map[string]*eventLog{}}
}

func (v *view) log(env string) (*eventLog, error) {
	if log := v.logs[env]; log != nil {
		return log, nil
	}
	return nil, ErrNoEnvironment
}

// show replaces the view, and wakes whoever waits on what it changes.
func (s *Store) show(next *view) {
	previous := s.view.Swap(next)
	if previous.settings == next.settings {
		return
	}
	s.settingsChanged.fire()
	for env, log := range previous.logs {
		if next.logs[env] != log {
			log.changed.fire()
		}
	}
}

// refresh brings the view up to date without taking the nodes' lock.
func (w *writer) refresh(ctx context.Context) error {
	asked := time.Now()
	var commits, now int64
	if _, err := sqldb.Query(ctx, w.conn, "SELECT settings_stamp, "+w.store.nowSQL()+" FROM meta").One(&commits, &now); err != nil {
		return err
	}
	if w.store.Shared() {
		w.store.observeClock(fromMicros(now), asked)
	}
	if w.trusted && commits == w.counters.commits {
		w.syncedAt.Store(&asked)
		return nil
	}
	beginSnapshot := "BEGIN"
	if w.store.Shared() {
		beginSnapshot = postgres.BeginSnapshot
	}
	if err := w.conn.Run(ctx, sqldb.Exec(beginSnapshot)); err != nil {
		return err
	}
	if err := w.reload(ctx); err != nil {
		return err
	}
	return w.conn.Run(ctx, sqldb.Exec("COMMIT"))
}

// reload reads what the view lacks. The database must hold still meanwhile.
func (w *writer) reload(ctx context.Context) error {
	asked := time.Now()
	var now counters
	if _, err := sqldb.Query(ctx, w.conn, "SELECT settings_stamp, serial, settings_version FROM meta").One(&now.commits, &now.serial, &now.settingsVersion); err != nil {
		return err
	}
	heads, err := loadHeads(ctx, w.conn, w.store.keys, 0)
	if err != nil {
		return err
	}
	previous := w.store.view.Load()
	next := &view{settings: previous.settings, logs: make(map[string]*eventLog, len(heads))}
	if now.settingsVersion != w.counters.settingsVersion || !w.trusted {
		if next.settings, err = loadSettings(ctx, w.conn, w.store.keys, previous.settings); err != nil {
			return err
		}
	}
	for _, head := range heads {
		if next.logs[head.env], err = w.reloadLog(ctx, previous.logs[head.env], head); err != nil {
			return err
		}
	}
	w.store.show(next)
	for _, head := range heads {
		next.logs[head.env].advance(head, nil)
	}
	w.counters, w.trusted = now, true
	w.syncedAt.Store(&asked)
	return nil
}

// reloadLog returns the log to show for a stored head: the known one if that can
// go on, else a new one, whose readers then start over from their stored cursors.
func (w *writer) reloadLog(ctx context.Context, log *eventLog, head logHead) (_ *eventLog, err error) {
	goesOn := log != nil && log.id == head.id
	if goesOn && !w.trusted {
		if goesOn, err = log.continuedBy(ctx, w.conn, head); err != nil {
			return nil, err
		}
		if !goesOn {
			w.store.cfg.Log.Error("the database has lost commits, as in a failover; going on from what it has", "env", head.env)
		}
	}
	if !goesOn {
		log = w.store.newLog(head)
		if head.altered {
			w.store.cfg.Log.Error("the ends of an event log were altered; run lanyard verify", "env", head.env)
		}
	}
	return log, log.catchUp(ctx, w.conn, head)
}

func (s *Store) nowSQL() string {
	if s.Shared() {
		return postgres.Now
	}
	return "0"
}
