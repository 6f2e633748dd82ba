package upstream

import (
	"cmp"
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// saveEvery is how often a poll that finds nothing saves how far it has got.
const saveEvery = time.Minute

// PollStatus says how the polling of one of Nametag's lists goes.
type PollStatus struct {
	Feed      string            `json:"feed" enum:"audit,requests"`
	Every     settings.Duration `json:"every"`
	Succeeded time.Time         `json:"last_success_at,omitzero" doc:"It may lag by a minute."`
	Error     string            `json:"error,omitzero" doc:"Why the latest round failed, if it did."`
	Since     time.Time         `json:"failing_since,omitzero"`
}

var pollStatuses = store.Table[PollStatus]{Kind: "poll-status"}

// Polls returns the status of each poll that an environment has switched on,
// whichever node runs it.
func (s *Service) Polls(ctx context.Context, env *settings.Environment) (polls []PollStatus, err error) {
	for _, f := range feeds {
		if f.interval(env.Source) == 0 {
			continue
		}
		status, _, err := pollStatuses.Get(ctx, s.cfg.Store, env.ID, f.name)
		if err != nil {
			return nil, err
		}
		status.Feed, status.Every = f.name, f.interval(env.Source)
		polls = append(polls, status)
	}
	return polls, nil
}

// Warnings tells of each poll whose latest round failed.
func (s *Service) Warnings(ctx context.Context, env *settings.Environment) (warnings []warning.Warning, err error) {
	polls, err := s.Polls(ctx, env)
	for _, p := range polls {
		if p.Error != "" {
			warnings = append(warnings, warning.New(warning.PollFailing, "source.poll_"+p.Feed,
				"the poll has failed since %s, so what no webhook brought is unknown. %s", p.Since.Format(time.RFC3339), p.Error))
		}
	}
	return warnings, err
}

// report saves the outcome of a round, and logs when a feed starts and stops failing.
func (p *poll) report(ctx context.Context, name string, failure *Error) (err error) {
	was, known := p.statuses[name]
	if !known {
		if was, _, err = pollStatuses.Get(ctx, p.Store, p.envID, name); err != nil {
			return err
		}
	}
	now := time.Now().UTC()
	status := PollStatus{Succeeded: now}
	if failure != nil {
		status = PollStatus{Succeeded: was.Succeeded, Error: failure.Error(), Since: cmp.Or(was.Since, now)}
	}
	switch {
	case failure != nil && (!known || was.Error == ""):
		p.Log.Warn("a poll fails, and will go on from the same place", "env", p.envID, "feed", name, "error", failure)
	case failure == nil && was.Error != "":
		p.Log.Info("a poll works again", "env", p.envID, "feed", name)
	case status.Error == was.Error && status.Succeeded.Sub(was.Succeeded) < saveEvery:
		p.statuses[name] = was
		return nil
	}
	p.statuses[name] = status
	return p.update(ctx, func(tx *store.Tx) error { return pollStatuses.Put(tx, p.envID, name, status, time.Time{}) })
}
