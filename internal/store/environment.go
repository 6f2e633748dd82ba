package store

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// PutEnvironment creates or replaces an environment. It stores a copy, in which
// it sets the Version, a missing CreatedAt, and each webhook's Destination,
// Version and Pauses; Settings returns that copy.
func (tx *Tx) PutEnvironment(env *settings.Environment) error {
	if env.ID == Trail {
		return errors.New("an environment needs an id")
	}
	if err := tx.ensureLog(env.ID); err != nil {
		return err
	}
	use, err := tx.use(env.ID, onHead)
	if err != nil {
		return err
	}
	old := tx.Settings().Environment(env.ID)
	if old == nil {
		old = &settings.Environment{CreatedAt: tx.now}
	}
	env = env.Clone()
	env.Version = tx.view.version + 1
	if env.CreatedAt.IsZero() {
		env.CreatedAt = old.CreatedAt
	}
	for i := range env.Webhooks {
		if err := tx.track(&env.Webhooks[i], old.Webhook(env.Webhooks[i].ID), use.head, env.Version); err != nil {
			return err
		}
	}
	for _, hook := range old.Webhooks {
		if env.Webhook(hook.ID) != nil {
			continue
		}
		// Its deliveries stay, so that an erasure can report what it received.
		tx.exec("UPDATE destinations SET removed = 1 WHERE id = ?", hook.Destination)
	}
	if err := environments.Put(tx, Trail, env.ID, env, time.Time{}); err != nil {
		return err
	}
	// Reading it back gives this node exactly what other nodes, and a restart, get.
	if env, _, err = environments.Load(tx, Trail, env.ID); err != nil {
		return err
	}
	tx.replaceSettings(append(tx.otherEnvironments(env.ID), env), tx.Settings().Keys)
	return nil
}

// track fills in what the store keeps about a webhook. For a new one, old is nil.
func (tx *Tx) track(hook, old *settings.Webhook, head logHead, version int64) error {
	if old == nil {
		// It starts at the end of the log, as if it had been off until now.
		hook.Destination, hook.Version = tx.serial(true), version
		hook.Pauses = switched([]settings.Pause{{Open: true}}, hook.Enabled, head.Head)
		tx.exec("INSERT INTO destinations (id, log, webhook, removed, position) VALUES (?, ?, ?, 0, ?)", hook.Destination, head.id, hook.ID, head.Last)
		return nil
	}
	hook.Destination, hook.Version, hook.Pauses = old.Destination, old.Version, old.Pauses
	before, beforeErr := json.Marshal(old, json.Deterministic(true))
	after, afterErr := json.Marshal(hook, json.Deterministic(true))
	if !bytes.Equal(before, after) {
		hook.Version = version
		hook.Pauses = switched(old.Pauses, hook.Enabled, head.Head)
	}
	return errors.Join(beforeErr, afterErr)
}

// switched returns a webhook's pauses once it is on, or off, from the log's end.
func switched(pauses []settings.Pause, on bool, head Head) []settings.Pause {
	pauses = slices.Clone(pauses)
	wasOn := len(pauses) == 0 || !pauses[len(pauses)-1].Open
	switch {
	case wasOn && !on:
		pauses = append(pauses, settings.Pause{After: head.Last, Open: true})
	case on && !wasOn:
		last := &pauses[len(pauses)-1]
		last.Through, last.Open = head.Last, false
	}
	return slices.DeleteFunc(pauses, func(p settings.Pause) bool {
		return !p.Open && (p.Through == p.After || p.Through < head.First)
	})
}

// DeleteEnvironment removes an environment. Its events are out of reach at once,
// and are cleared from disk in the background.
func (tx *Tx) DeleteEnvironment(id string) error {
	if id == Trail {
		return ErrNoEnvironment
	}
	change, err := tx.change(id)
	if err != nil {
		return err
	}
	change.head.deleted = 1
	tx.replaceSettings(tx.otherEnvironments(id), tx.Settings().Keys)
	delete(tx.view.logs, id)
	tx.cleared = append(tx.cleared, id)
	maps.DeleteFunc(tx.records, func(key recordKey, _ storedRecord) bool { return key.env == id })
	tx.exec("DELETE FROM records WHERE env = ?", id)
	return environments.Delete(tx, Trail, id)
}

func (tx *Tx) otherEnvironments(id string) []*settings.Environment {
	return slices.DeleteFunc(slices.Clone(tx.Settings().Environments), func(e *settings.Environment) bool { return e.ID == id })
}
