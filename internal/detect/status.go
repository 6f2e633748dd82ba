package detect

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Status says how far operators have dealt with an alert.
type Status string

// Only FalsePositive changes what the policy and the rules see: such an alert is
// not counted, and does not hold back the next one for its key.
const (
	Open          Status = "open"
	Acknowledged  Status = "acknowledged"
	Resolved      Status = "resolved"
	FalsePositive Status = "false_positive"
)

// Statuses lists them all.
func Statuses() []Status { return []Status{Open, Acknowledged, Resolved, FalsePositive} }

// Triage is what operators have made of an alert. Its JSON is part of the stored
// format.
type Triage struct {
	Status    Status    `json:"status"`
	ChangedAt time.Time `json:"changed_at"`
	// Notes are ids of package note, oldest first.
	Notes []string `json:"notes,omitempty"`
}

// triages is keyed by the alert's id. An alert that is not in it is open.
var triages = store.Table[Triage]{Kind: "alert-triage"}

// Triages returns the Triage of each alert, by its id.
func Triages(ctx context.Context, st *store.Store, env string, alerts []*event.Event) (map[string]Triage, error) {
	ids := make([]string, len(alerts))
	for i, alert := range alerts {
		ids[i] = alert.ID
	}
	found, err := triages.GetAll(ctx, st, env, ids)
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		if _, known := found[id]; !known {
			found[id] = Triage{Status: Open}
		}
	}
	return found, nil
}

// LoadTriage returns one alert's Triage within a transaction.
func LoadTriage(tx *store.Tx, env, alert string) (Triage, error) {
	t, found, err := triages.Load(tx, env, alert)
	if !found {
		t.Status = Open
	}
	return t, err
}

// SaveTriage stores an alert's Triage. The same transaction must write the audit
// record audit.AlertUpdated, by which the detections learn of it.
func SaveTriage(tx *store.Tx, env, alert string, t Triage) error {
	return triages.Put(tx, env, alert, t, time.Time{})
}

// withoutDismissed deletes the false positives from a list of alerts.
func withoutDismissed[T any](ctx context.Context, st *store.Store, env string, alerts []T, idOf func(T) string) ([]T, error) {
	ids := make([]string, len(alerts))
	for i, alert := range alerts {
		ids[i] = idOf(alert)
	}
	found, err := triages.GetAll(ctx, st, env, ids)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(alerts, func(alert T) bool { return found[idOf(alert)].Status == FalsePositive }), nil
}

// changesDismissal reports whether an event may record that an alert became, or
// ceased to be, a false positive. A wrong yes only empties a cache.
func changesDismissal(ev *event.Event) bool {
	return ev.IsOwn(event.TypeAudit) &&
		bytes.Contains(ev.Body, []byte(audit.AlertUpdated)) && bytes.Contains(ev.Body, []byte(FalsePositive))
}
