package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxAlertNotes keeps a page of alerts small.
const maxAlertNotes = 100

var errNoAlert = problem.NotFound("the environment has no alert with this id; GET /api/envs/{env}/alerts lists them")

// Alert is one of Lanyard's alerts, with what operators have made of it.
type Alert struct {
	Event
	Status    detect.Status `json:"status" enum:"open,acknowledged,resolved,false_positive"`
	ChangedAt time.Time     `json:"changed_at,omitzero" doc:"When the status last changed."`
	Notes     []AlertNote   `json:"notes,omitempty" doc:"Oldest first. They need the role responder."`
}

// AlertNote is what an operator wrote about an alert.
type AlertNote struct {
	ID   string    `json:"id"`
	By   string    `json:"by"`
	At   time.Time `json:"at"`
	Text string    `json:"text"`
}

// AlertPage is a page of alerts, newest first.
type AlertPage struct {
	Alerts []Alert `json:"alerts"`
	Cursor string  `json:"cursor,omitzero"`
}

// AlertQuery selects the alerts that meet all of its conditions.
type AlertQuery struct {
	Rule     string           `query:"rule" doc:"Only this rule's alerts."`
	Severity string           `query:"severity" doc:"Only alerts of this severity."`
	Status   detect.Status    `query:"status" enum:"open,acknowledged,resolved,false_positive" doc:"Only alerts with this status."`
	Privacy  settings.Profile `query:"privacy" enum:"full,pseudonymous,minimal" doc:"Default: pseudonymous. full needs the role admin, and is audited."`
	Period
	Paging
}

func (q AlertQuery) check() error {
	return cmp.Or(
		checkOptional("severity", q.Severity, rule.Severities()...),
		checkOptional("status", q.Status, detect.Statuses()...),
		q.Period.check(),
	)
}

// AlertChange sets an alert's status.
type AlertChange struct {
	Status detect.Status `json:"status,omitzero" enum:"open,acknowledged,resolved,false_positive" doc:"Default: as it is. Setting or changing false_positive needs the role admin."`
	Note   string        `json:"note,omitzero" doc:"Kept as long as personal data is, and erased with the people whom the alert is about."`
}

// alertUpdate is the detail of the audit record.
type alertUpdate struct {
	Alert    string        `json:"alert"`
	Rule     string        `json:"rule"`
	Status   detect.Status `json:"status"`
	Previous detect.Status `json:"previous"`
	Note     string        `json:"note,omitzero"`
}

// alertHeading holds the members of an alert that every profile keeps.
type alertHeading struct {
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
}

func headingOf(ev *event.Event) (h alertHeading, err error) {
	if json.Unmarshal(ev.Body, &h) != nil {
		return h, fmt.Errorf("alert %s is unreadable", ev.ID) // the decoder's error could quote it
	}
	return h, nil
}

// Alerts returns a page of the alerts that Lanyard raised.
func (s *Service) Alerts(ctx context.Context, c Caller, env string, q AlertQuery) (AlertPage, error) {
	profile, err := s.openForReading(ctx, c, env, q.Privacy, settings.Pseudonymous)
	if err != nil {
		return AlertPage{}, err
	}
	if err := q.check(); err != nil {
		return AlertPage{}, err
	}
	count, err := q.Size(DefaultCount)
	if err != nil {
		return AlertPage{}, err
	}
	from, err := parseNewestFirst(q.Cursor)
	if err != nil {
		return AlertPage{}, err
	}
	var found []*event.Event
	// One more than the page tells whether there is a next.
	for examined, more := 0, true; more && len(found) <= count; examined += MaxCount {
		if examined >= maxExamined {
			return s.alertPage(ctx, c, env, profile, found, from.String())
		}
		batch, err := s.alertsBefore(ctx, env, q.Period, from)
		if err != nil {
			return AlertPage{}, err
		}
		if more = len(batch) == MaxCount; more {
			from.seq = batch[MaxCount-1].Seq
		}
		if batch, err = s.matchAlerts(ctx, env, q, batch); err != nil {
			return AlertPage{}, err
		}
		found = append(found, batch...)
	}
	if len(found) > count {
		return s.alertPage(ctx, c, env, profile, found[:count], position{seq: found[count-1].Seq}.String())
	}
	return s.alertPage(ctx, c, env, profile, found, "")
}

func (s *Service) alertsBefore(ctx context.Context, env string, period Period, from position) (batch []*event.Event, err error) {
	query := store.Query{Types: []string{event.TypeAlert}, Start: period.Start, End: period.End}
	query.After, query.Through = from.bounds()
	for ev, err := range s.store.Events(ctx, env, query) {
		if batch = append(batch, ev); err != nil || len(batch) == MaxCount {
			return batch, err
		}
	}
	return batch, nil
}

// matchAlerts leaves out what the query does not select, and what a sender merely
// called an alert.
func (s *Service) matchAlerts(ctx context.Context, env string, q AlertQuery, batch []*event.Event) (kept []*event.Event, err error) {
	for _, ev := range batch {
		if ev.Via != event.ViaLanyard {
			continue
		}
		h, err := headingOf(ev)
		if err != nil {
			return nil, err
		}
		if (q.Rule == "" || q.Rule == h.Rule) && (q.Severity == "" || q.Severity == h.Severity) {
			kept = append(kept, ev)
		}
	}
	if q.Status == "" {
		return kept, nil
	}
	triages, err := detect.Triages(ctx, s.store, env, kept)
	return slices.DeleteFunc(kept, func(ev *event.Event) bool { return triages[ev.ID].Status != q.Status }), err
}

func (s *Service) alertPage(ctx context.Context, c Caller, env string, profile settings.Profile, found []*event.Event, cursor string) (AlertPage, error) {
	triages, err := detect.Triages(ctx, s.store, env, found)
	if err != nil {
		return AlertPage{}, err
	}
	shown, err := s.redact(ctx, c, env, profile, found...)
	if err != nil {
		return AlertPage{}, err
	}
	page := AlertPage{Cursor: cursor}
	for _, ev := range shown {
		t := triages[ev.ID]
		alert := Alert{Event: ev, Status: t.Status, ChangedAt: t.ChangedAt}
		if c.Role.AtLeast(settings.Responder) {
			if alert.Notes, err = s.alertNotes(ctx, env, t.Notes); err != nil {
				return AlertPage{}, err
			}
		}
		page.Alerts = append(page.Alerts, alert)
	}
	return page, nil
}

// alertNotes leaves out the notes that have expired or were erased.
func (s *Service) alertNotes(ctx context.Context, env string, ids []string) (notes []AlertNote, err error) {
	for _, id := range ids {
		n, found, err := note.Get(ctx, s.store, env, id)
		if err != nil {
			return nil, err
		}
		if found {
			notes = append(notes, AlertNote{id, n.By, n.At, n.Text})
		}
	}
	return notes, nil
}

// Alert returns one alert, by default as pseudonymous.
func (s *Service) Alert(ctx context.Context, c Caller, env, id string, asked settings.Profile) (Alert, error) {
	profile, err := s.openForReading(ctx, c, env, asked, settings.Pseudonymous)
	if err != nil {
		return Alert{}, err
	}
	ev, err := s.alertEvent(ctx, env, id)
	if err != nil {
		return Alert{}, err
	}
	page, err := s.alertPage(ctx, c, env, profile, []*event.Event{ev}, "")
	if err != nil {
		return Alert{}, err
	}
	return page.Alerts[0], nil
}

func (s *Service) alertEvent(ctx context.Context, env, id string) (*event.Event, error) {
	ev, err := s.store.Event(ctx, env, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && (ev.Type != event.TypeAlert || ev.Via != event.ViaLanyard) {
		return nil, errNoAlert
	}
	return ev, err
}

// UpdateAlert sets an alert's status, and adds a note if there is one.
func (s *Service) UpdateAlert(ctx context.Context, c Caller, env, id string, change AlertChange) error {
	current, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return err
	}
	if err := change.check(); err != nil {
		return err
	}
	ev, err := s.alertEvent(ctx, env, id)
	if err != nil {
		return err
	}
	h, err := headingOf(ev)
	if err != nil {
		return err
	}
	return s.store.Update(ctx, func(tx *store.Tx) error {
		t, err := detect.LoadTriage(tx, env, id)
		if err != nil {
			return err
		}
		update := alertUpdate{Alert: id, Rule: h.Rule, Status: cmp.Or(change.Status, t.Status), Previous: t.Status}
		switch {
		case !c.Role.AtLeast(RoleToChange(t.Status, update.Status)):
			return problem.Forbidden("a false positive denies no recovery, so only an admin may set or change that status; ask an admin")
		case change.Note != "" && len(t.Notes) >= maxAlertNotes:
			return problem.Invalid("note", "cannot be added, since the alert has %d already; go on in a ticket", maxAlertNotes)
		case update.Status != t.Status:
			t.Status, t.ChangedAt = update.Status, tx.Now().UTC()
		case change.Note == "":
			return nil
		}
		if change.Note != "" {
			n := note.Note{Text: change.Note, By: c.Name(), About: ev.Terms}
			if update.Note, err = note.Put(tx, env, n, tx.Now().Add(current.Retention.Personal.Std())); err != nil {
				return err
			}
			t.Notes = append(t.Notes, update.Note)
		}
		if err := detect.SaveTriage(tx, env, id, t); err != nil {
			return err
		}
		return s.record(tx, c, env, audit.AlertUpdated, update)
	})
}

func (change AlertChange) check() error {
	if change == (AlertChange{}) {
		return problem.Invalid("", "nothing would change; give a status, a note or both")
	}
	if err := checkOptional("status", change.Status, detect.Statuses()...); err != nil || change.Note == "" {
		return err
	}
	return note.Check("note", change.Note)
}

// RoleToChange returns the least role that may take an alert from one status to
// another.
func RoleToChange(from, to detect.Status) settings.Role {
	if (from == detect.FalsePositive) != (to == detect.FalsePositive) {
		return settings.Admin
	}
	return settings.Responder
}
