package intake

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// saveActivityEvery is how far another node's view of an Activity may lag.
const saveActivityEvery = 10 * time.Second

// What is known of a source's signatures.
const (
	SignaturesUnchecked = "unchecked"
	SignaturesUnseen    = "unseen"
	SignaturesPassing   = "passing"
	SignaturesFailing   = "failing"
)

// Activity says when an environment's source last reached /hooks, on any node, and
// with which credentials. A time is missing if that has not happened yet.
type Activity struct {
	Accepted time.Time `json:"last_accepted_at,omitzero"`

	Authorization         time.Time `json:"authorization_last_used_at,omitzero"`
	PreviousAuthorization time.Time `json:"previous_authorization_last_used_at,omitzero"`
	Secret                time.Time `json:"secret_last_used_at,omitzero"`
	PreviousSecret        time.Time `json:"previous_secret_last_used_at,omitzero"`

	Signatures      string    `json:"signatures" enum:"unchecked,unseen,passing,failing" doc:"How the latest accepted request fared: unchecked without a secret, failing only under observe."`
	SignatureFailed time.Time `json:"signature_last_failed_at,omitzero" doc:"When observe last let in a request that enforce would have refused."`
}

// Activity returns that of an environment's current credentials.
func (s *Service) Activity(ctx context.Context, env *settings.Environment) (Activity, error) {
	saved, _, err := savedStamps.Get(ctx, s.cfg.Store, env.ID, savedStampsKey)
	names := s.stampNames(env.Source)
	times := s.stamps.merged(env, names, saved)
	a := Activity{
		Accepted: times[names.accepted], SignatureFailed: times[names.signatureFailed],
		Authorization: times[names.authorizations[0]], PreviousAuthorization: times[names.authorizations[1]],
		Secret: times[names.secrets[0]], PreviousSecret: times[names.secrets[1]],
	}
	switch {
	case env.Source.Secret == "":
		a.Signatures = SignaturesUnchecked
	case a.SignatureFailed.After(a.Secret) && a.SignatureFailed.After(a.PreviousSecret):
		a.Signatures = SignaturesFailing
	case a.Secret.IsZero() && a.PreviousSecret.IsZero():
		a.Signatures = SignaturesUnseen
	default:
		a.Signatures = SignaturesPassing
	}
	return a, err
}

// stamp is when something last happened on this node, in Unix microseconds. A
// write to the store for each request would cost as much as its event.
type stamp struct{ atomic.Int64 }

func (s *stamp) touch() { s.Store(time.Now().UnixMicro()) }

// stampNames names a source's stamps. That of a credential is a keyed hash of its
// value, so it follows the credential from current to previous.
type stampNames struct {
	accepted, signatureFailed string
	authorizations, secrets   [2]string
}

func (s *Service) stampNames(src settings.Source) stampNames {
	name := func(kind, value string) string {
		if value == "" {
			return ""
		}
		return s.keys.Term("source "+kind, value).Hex()
	}
	return stampNames{
		accepted: "accepted", signatureFailed: name("failure", src.SignatureHeader+" "+src.Secret),
		authorizations: [2]string{name("authorization", src.Authorization), name("authorization", src.PreviousAuthorization)},
		secrets:        [2]string{name("secret", src.Secret), name("secret", src.PreviousSecret)},
	}
}

// stamps holds this node's stamps. The zero value is ready.
type stamps struct {
	all sync.Map // [2]string{environment, name} → *stamp
}

func (s *stamps) of(env, name string) *stamp {
	found, _ := s.all.LoadOrStore([2]string{env, name}, new(stamp))
	return found.(*stamp)
}

// merged returns, for each of the names, the later of this node's time and the saved one.
func (s *stamps) merged(env *settings.Environment, names stampNames, saved map[string]time.Time) map[string]time.Time {
	times := map[string]time.Time{}
	for _, name := range slices.Concat([]string{names.accepted, names.signatureFailed}, names.authorizations[:], names.secrets[:]) {
		at := saved[name]
		// An earlier environment may have had this one's id.
		if micros := s.of(env.ID, name).Load(); micros > max(at.UnixMicro(), env.CreatedAt.UnixMicro(), 0) {
			at = time.UnixMicro(micros).UTC()
		}
		if !at.IsZero() {
			times[name] = at
		}
	}
	return times
}

var savedStamps = store.Table[map[string]time.Time]{Kind: "source-use"}

const savedStampsKey = "latest"

// Run saves the sources' activity every few seconds, and when ctx ends.
func (s *Service) Run(ctx context.Context) error {
	saved := map[string]map[string]time.Time{}
	for running := true; running; {
		running = sleep.For(ctx, saveActivityEvery)
		if err := s.saveActivity(ctx, saved); err != nil {
			s.cfg.Log.WarnContext(ctx, "cannot save when the sources' credentials were last used", "error", err)
		}
	}
	return nil
}

// saveActivity saves the stamps of each environment in which they differ from
// those that this node saved last.
func (s *Service) saveActivity(ctx context.Context, saved map[string]map[string]time.Time) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	snapshot, err := s.cfg.Store.Settings(ctx)
	if err != nil {
		return err
	}
	changed := map[string]map[string]time.Time{}
	for _, env := range snapshot.Environments {
		if own := s.stamps.merged(env, s.stampNames(env.Source), nil); !maps.Equal(own, saved[env.ID]) {
			changed[env.ID] = own
		}
	}
	if len(changed) == 0 {
		return nil
	}
	err = s.cfg.Store.Update(ctx, func(tx *store.Tx) error {
		for _, env := range tx.Settings().Environments {
			if changed[env.ID] == nil {
				continue
			}
			stored, _, err := savedStamps.Load(tx, env.ID, savedStampsKey)
			if err == nil {
				err = savedStamps.Put(tx, env.ID, savedStampsKey, s.stamps.merged(env, s.stampNames(env.Source), stored), time.Time{})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		maps.Copy(saved, changed)
	}
	return err
}
