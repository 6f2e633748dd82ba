// Package sandbox runs one environment on the server's own parts, with a clock
// that the caller sets and with no network.
//
// Its store is temporary, and its key is never written down. It has no webhooks, so
// a recovery is decided by blocks, the policy and approvals alone.
package sandbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Sandbox is not safe for concurrent use.
type Sandbox struct {
	dir   string
	now   atomic.Pointer[time.Time]
	store *store.Store
	env   *settings.Environment

	intake   *intake.Service
	recovery *recovery.Service
	admin    *admin.Service
	// detect and erase do at once what a server does in the background.
	detect, erase func(context.Context) error
}

// Open starts an environment that has been checked, at a time. The caller must
// Close the result.
func Open(ctx context.Context, env *settings.Environment, start time.Time) (*Sandbox, error) {
	dir, err := os.MkdirTemp("", "lanyard-check-")
	if err != nil {
		return nil, fmt.Errorf("tests need a temporary folder; name a writable one in TMPDIR: %w", err)
	}
	s := &Sandbox{dir: dir}
	s.now.Store(&start)
	now := func() time.Time { return *s.now.Load() }
	if s.store, err = store.Open(ctx, store.Config{Dir: dir, MasterKey: keyring.NewMasterKey(), Now: now}); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err := s.assemble(ctx, env.Clone()); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Sandbox) assemble(ctx context.Context, env *settings.Environment) (err error) {
	// A busy machine must not fail a test.
	env.Webhooks, env.Source, env.RecoverDeadline = nil, settings.Source{}, settings.Duration(time.Minute)
	st, log, m := s.store, slog.New(slog.DiscardHandler), metrics.New()
	if err := st.Update(ctx, func(tx *store.Tx) error { return tx.PutEnvironment(env) }); err != nil {
		return err
	}
	if s.env, err = st.Environment(ctx, env.ID); err != nil {
		return err
	}
	lease, err := st.Lock(ctx)
	if err != nil {
		return err
	}
	sender := deliver.New(deliver.Config{Store: st, Log: log, Metrics: m})
	detector := detect.New(detect.Config{Store: st, Log: log, Metrics: m})
	s.recovery = recovery.New(recovery.Config{Store: st, Log: log, Metrics: m, Detect: detector, Deliver: sender})
	s.intake = intake.New(intake.Config{Store: st, Log: log, Metrics: m, Recovery: s.recovery})
	s.admin = admin.New(admin.Config{Store: st, Log: log})
	s.detect = detector.Stepper(lease, env.ID)
	s.erase = erasure.New(erasure.Config{Store: st, Log: log, Deliver: sender}).Stepper(lease, s.env)
	return nil
}

// Close removes the store.
func (s *Sandbox) Close() error { return errors.Join(s.store.Close(), os.RemoveAll(s.dir)) }

// SetList gives an external list its entries.
func (s *Sandbox) SetList(ctx context.Context, name string, values []string) error {
	all := admin.ListReplacement{AllowEmpty: true}
	for _, value := range values {
		all.Entries = append(all.Entries, admin.NewEntry{Value: value})
	}
	return s.admin.ReplaceList(ctx, admin.Operator(), s.env.ID, name, all)
}

// Take has an event arrive at a time, or now if that has passed. It returns the
// decision for a recovery question, and else nil.
func (s *Sandbox) Take(ctx context.Context, eventType string, body []byte, at time.Time) (decision *recovery.Decision, err error) {
	if at.After(*s.now.Load()) {
		s.now.Store(&at)
	}
	request := &intake.Request{Env: s.env.ID, Body: bytes.NewReader(body), Length: int64(len(body))}
	if eventType != event.TypeRecover {
		_, err = s.intake.Publish(ctx, request)
	} else if err = s.erase(ctx); err == nil {
		decision, err = s.intake.Recover(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	return decision, s.detect(ctx)
}

// Approve has that many people approve a denial.
func (s *Sandbox) Approve(ctx context.Context, denial *recovery.Decision, people int) error {
	for i := range people {
		by := audit.Actor{Role: settings.Responder, Issuer: "sandbox", Sub: fmt.Sprint("approver ", i+1)}
		if _, err := s.recovery.Approve(ctx, s.env, denial.ID, by, "A test approves."); err != nil {
			return err
		}
	}
	return nil
}

// Failure says why a decision was a failure.
func (s *Sandbox) Failure(ctx context.Context, decision *recovery.Decision) (string, error) {
	ev, err := s.store.Event(ctx, s.env.ID, decision.ID)
	if err != nil {
		return "", err
	}
	return jsondoc.Of(ev.Body).Root().Get("failure").Text(), nil
}

// Failures lists the custom and shadow rules that have failed on events.
func (s *Sandbox) Failures(ctx context.Context) ([]store.Failures, error) {
	return s.store.Failures(ctx, s.env)
}
