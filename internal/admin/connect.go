package admin

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// ConnectRequest says how to connect an environment to Nametag.
type ConnectRequest struct {
	URL            string `json:"url,omitzero" doc:"Where Nametag reaches Lanyard, without /hooks. Default: the one given last, else --public-url."`
	EnableRecovery bool   `json:"enable_recovery,omitzero" doc:"Switch the recovery webhook on. One that is on stays on."`
	Rotate         bool   `json:"rotate,omitzero" doc:"Make a new source.authorization, and keep the old one as previous_authorization."`
	DryRun         bool   `json:"dry_run,omitzero" doc:"Change nothing, here or in Nametag."`

	APIKey     string `json:"api_key,omitzero" writeOnly:"true" doc:"Sets source.api_key."`
	APIURL     string `json:"api_url,omitzero" doc:"Sets source.api_url."`
	NametagEnv string `json:"nametag_env,omitzero" doc:"Sets source.nametag_env."`
}

// Connection is what connecting did, or would do.
type Connection struct {
	upstream.Registration
	Settings []string `json:"settings" doc:"The environment's settings that change."`
	Changed  bool     `json:"changed" doc:"Whether anything changes, here or in Nametag."`
	DryRun   bool     `json:"dry_run"`
	Notes    []string `json:"notes" doc:"What is left for the operator to do or to know."`
}

// NewAuthorization returns a random value for source.authorization.
func NewAuthorization() string { return "Bearer " + strings.ToLower(rand.Text()) }

// Connect registers an environment's logging and recovery webhooks in Nametag, or
// brings them up to date. It gives the source an Authorization value if it has none.
func (s *Service) Connect(ctx context.Context, c Caller, id string, req ConnectRequest) (Connection, error) {
	stored, err := s.open(ctx, c, settings.Admin, id)
	if err != nil {
		return Connection{}, err
	}
	r, err := s.reviseSource(ctx, c, stored, req)
	if err != nil {
		return Connection{}, err
	}
	plan, err := s.cfg.Upstream.Plan(ctx, r.after, req.URL, req.EnableRecovery)
	if err != nil {
		return Connection{}, upstreamRefusal(err)
	}
	done := Connection{Registration: *plan, Settings: changedSource(stored.Source, r.after.Source), DryRun: req.DryRun}
	done.Changed = plan.Changes() || len(done.Settings) > 0
	if done.Notes, err = s.connectionNotes(ctx, r, plan); err != nil || req.DryRun {
		return done, err
	}
	save := func() error {
		return s.amend(ctx, c, id, func(current *settings.Environment) (revision, error) {
			if current.Version != stored.Version {
				return r, problem.Conflict("the environment was changed meanwhile; connect again")
			}
			return r, nil
		})
	}
	register := func() error { return upstreamRefusal(s.cfg.Upstream.Register(ctx, plan)) }
	steps := []func() error{save, register}
	if stored.Source.Authorization == "" && stored.Source.Secret != "" && r.after.Source.SignatureMode != settings.ObserveSignatures {
		// Signed webhooks may be arriving, and must bear the value before it is demanded.
		steps = []func() error{register, save}
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return done, err
		}
	}
	return done, s.recordConnection(ctx, c, id, plan)
}

// reviseSource returns the source that connecting needs, as yet unsaved.
func (s *Service) reviseSource(ctx context.Context, c Caller, stored *settings.Environment, req ConnectRequest) (revision, error) {
	if u, err := url.Parse(req.URL); req.URL != "" &&
		(err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" || u.User != nil || strings.ContainsAny(req.URL, "?#") || strings.Contains(u.Path, "/hooks/")) {
		return revision{}, problem.Invalid("url", "must be Lanyard's address without /hooks, like https://lanyard.example.com")
	}
	edited := masker.Environment(stored)
	src, old := &edited.Source, stored.Source
	src.APIKey, src.APIURL, src.NametagEnv = cmp.Or(req.APIKey, src.APIKey), cmp.Or(req.APIURL, src.APIURL), cmp.Or(req.NametagEnv, src.NametagEnv)
	switch {
	case src.APIKey == "":
		return revision{}, errNoNametagKey
	case req.Rotate && old.PreviousAuthorization != "":
		return revision{}, problem.Conflict("a rotation is under way; connect without rotating, and clear source.previous_authorization once it is no longer used")
	case req.Rotate, old.Authorization == "":
		src.Authorization, src.PreviousAuthorization = NewAuthorization(), old.Authorization
	}
	if old.Authorization == "" && old.SignatureMode == "" {
		// The scheme is unconfirmed, and a wrong guess would refuse every recovery.
		// But a secret that may be verifying events already must go on doing so.
		arrived, err := s.store.CountEvents(ctx, stored.ID, store.Query{Types: []string{event.TypeShare, event.TypeReject, event.TypeRequest, event.TypeRecover}})
		if err != nil {
			return revision{}, err
		}
		if old.Secret == "" || arrived == 0 {
			src.SignatureMode = settings.ObserveSignatures
		}
	}
	return s.revise(c, stored, edited)
}

var errNoNametagKey = problem.Invalid("source.api_key", "is not set; make an admin's API key in Nametag's console, and save it there")

func changedSource(old, src settings.Source) (names []string) {
	for _, setting := range []struct{ name, before, after string }{
		{"api_key", old.APIKey, src.APIKey}, {"api_url", old.APIURL, src.APIURL}, {"nametag_env", old.NametagEnv, src.NametagEnv},
		{"authorization", old.Authorization, src.Authorization}, {"previous_authorization", old.PreviousAuthorization, src.PreviousAuthorization},
		{"signature_mode", string(old.SignatureMode), string(src.SignatureMode)},
	} {
		if setting.before != setting.after {
			names = append(names, "source."+setting.name)
		}
	}
	return names
}

// IsLocal reports whether a host is surely out of Nametag's reach.
func IsLocal(host string) bool {
	addr, _ := netip.ParseAddr(host)
	return host == "localhost" || addr.IsValid() && (!addr.IsGlobalUnicast() || addr.IsPrivate())
}

func (s *Service) connectionNotes(ctx context.Context, r revision, plan *upstream.Registration) (notes []string, err error) {
	src := r.after.Source
	activity, err := s.cfg.Intake.Activity(ctx, r.after)
	note := func(holds bool, text string) {
		if holds {
			notes = append(notes, text)
		}
	}
	u, badURL := url.Parse(plan.URL)
	note(badURL != nil || u.Scheme != "https" || IsLocal(u.Hostname()),
		"Nametag needs a public HTTPS address, which this is not. Start the server with --public-url, or connect with another URL.")
	note(src.Authorization != r.before.Source.Authorization,
		"Lanyard makes up source.authorization. A configuration file for this environment would replace it: if you have one, set a value there, and connect again.")
	note(src.SignatureMode == settings.ObserveSignatures,
		"Signatures are only observed. Save Nametag's Shared Secret as source.secret, check the deliveries, and once they verify set source.signature_mode to enforce.")
	note(src.SignatureMode != settings.ObserveSignatures && activity.Signatures == intake.SignaturesUnseen,
		"No signature has verified yet, and a wrong scheme would refuse every request. Set source.signature_mode to observe until one has.")
	note(src.PreviousAuthorization != "", "Clear source.previous_authorization once the status shows that it is no longer used.")
	note(!plan.Recovery.Enabled, "The recovery webhook is off. Enable it once events arrive: from then on, no recovery succeeds without Lanyard.")
	return notes, err
}

func (s *Service) recordConnection(ctx context.Context, c Caller, env string, plan *upstream.Registration) error {
	// Nametag has changed, so the record must be written even if the caller has left.
	return s.store.Update(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		if err := plan.Remember(tx); err != nil || !plan.Changes() {
			return err
		}
		return s.record(tx, c, env, audit.NametagConnected, struct {
			NametagEnv      string `json:"nametag_env"`
			URL             string `json:"url"`
			Logging         string `json:"logging"`
			Recovery        string `json:"recovery"`
			RecoveryEnabled bool   `json:"recovery_enabled"`
		}{plan.NametagEnv, plan.URL, plan.Logging.Action, plan.Recovery.Action, plan.Recovery.Enabled})
	})
}

// CheckConnection reports how Nametag's recent deliveries went, and how they are signed.
func (s *Service) CheckConnection(ctx context.Context, c Caller, id string) (upstream.Check, error) {
	env, err := s.openUpstream(ctx, c, id)
	if err != nil {
		return upstream.Check{}, err
	}
	check, err := s.cfg.Upstream.Check(ctx, env)
	return check, upstreamRefusal(err)
}

// openUpstream is open for an action that calls Nametag's API.
func (s *Service) openUpstream(ctx context.Context, c Caller, id string) (*settings.Environment, error) {
	env, err := s.open(ctx, c, settings.Admin, id)
	if err == nil && env.Source.APIKey == "" {
		err = errNoNametagKey
	}
	return env, err
}

// upstreamRefusal lets the caller read why Nametag's API failed.
func upstreamRefusal(err error) error {
	failure, ok := errors.AsType[*upstream.Error](err)
	switch {
	case !ok:
		return err
	case failure.Reason == upstream.NotConfigured:
		return problem.Invalid("", "%v", failure)
	}
	return problem.New(http.StatusBadGateway, "%v", failure)
}
