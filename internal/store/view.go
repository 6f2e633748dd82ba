package store

import "github.com/lanyard-gateway/lanyard/internal/settings"

// view is the settings and the logs that exist at one moment. It never changes.
type view struct {
	settings *settings.Snapshot
	logs     map[string]*eventLog
	// version counts the changes of the settings. stamp is new and random after each,
	// so it also tells apart two histories after a failover.
	version, stamp int64
}

func emptyView() *view {
	return &view{settings: settings.NewSnapshot(nil, nil), logs: map[string]*eventLog{}, stamp: -1}
}

func (v *view) log(env string) (*eventLog, error) {
	if log := v.logs[env]; log != nil {
		return log, nil
	}
	return nil, ErrNoEnvironment
}

// show replaces the view, unless it is no longer previous, and wakes whoever waits
// on what that changes.
func (s *Store) show(previous, next *view) bool {
	if !s.view.CompareAndSwap(previous, next) {
		return false
	}
	s.settingsChanged.fire()
	for env, log := range previous.logs {
		if next.logs[env] != log {
			log.changed.fire()
		}
	}
	return true
}
