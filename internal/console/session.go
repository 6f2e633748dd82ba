package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	sessionLifetime = 12 * time.Hour
	sessionCookie   = "lanyard_session"
)

// session says who signed in, never what they may do: that is looked up at each
// request, so a disabled key or a changed group mapping counts at once.
type session struct {
	KeyID   string    `json:"key_id,omitzero"`
	Epoch   int       `json:"epoch,omitzero"`
	Member  string    `json:"member,omitzero"`
	Issuer  string    `json:"issuer,omitzero"`
	Sub     string    `json:"sub,omitzero"`
	Groups  []string  `json:"groups,omitempty"`
	CSRF    string    `json:"csrf"`
	Expires time.Time `json:"expires"`
}

// sessions are in the store, so that every node knows them, and are filed under
// the hash of the cookie, so that the store holds nothing that signs in.
var sessions = store.Table[session]{Kind: "console_session"}

var (
	errSignedOut = problem.Unauthorized("your session had ended, so nothing was changed; sign in again to go on where you were")
	errPublisher = problem.Forbidden("this key can only publish events; sign in with a key whose role is user or higher")
)

// startSession signs the browser in under a new token, and records how. A token
// that has its session already is only handed out again.
func (c *Console) startSession(v *visit, s session, token, method string) error {
	caller, err := c.callerOf(v, s)
	if err != nil {
		return err
	}
	// The second click of a double click cancels the first one's request.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(v.ctx), actionTimeout)
	defer cancel()
	lock, err := c.store.Lock(ctx, c.store.Keys().Term("console session", token))
	if err != nil {
		return err
	}
	defer lock.Release()
	first, found, err := sessions.Get(ctx, c.store, store.Trail, settings.HashKey(token))
	if err != nil {
		return err
	}
	if !found || first.Epoch != caller.Epoch || !c.now().Before(first.Expires) {
		if err := c.admin.RecordSignIn(ctx, caller, method); err != nil {
			return err
		}
		s.Epoch, s.CSRF, s.Expires = caller.Epoch, rand.Text(), c.now().Add(sessionLifetime)
		err = c.store.Update(ctx, func(tx *store.Tx) error {
			return sessions.Put(tx, store.Trail, settings.HashKey(token), s, s.Expires)
		})
	}
	if err == nil {
		v.setCookie(sessionCookie, token, sessionLifetime)
	}
	return err
}

// resumeSession fills in who is visiting, or returns errSignedOut.
func (c *Console) resumeSession(v *visit) error {
	token := v.cookie(sessionCookie)
	if token == "" {
		return errSignedOut
	}
	s, found, err := sessions.Get(v.ctx, c.store, store.Trail, settings.HashKey(token))
	if err != nil {
		return err
	}
	if !found || !c.now().Before(s.Expires) {
		return errSignedOut
	}
	caller, err := c.callerOf(v, s)
	if _, refused := problem.From(err); refused || err == nil && caller.Epoch != s.Epoch {
		return cmp.Or(c.endSession(v), errSignedOut)
	}
	if err == nil {
		v.caller, v.csrf = caller, s.CSRF
		v.token = c.newFormToken(v)
	}
	return err
}

func (c *Console) endSession(v *visit) error {
	v.dropCookie(sessionCookie)
	// A browser that leaves mid-request must not keep its session alive.
	return c.store.Update(context.WithoutCancel(v.ctx), func(tx *store.Tx) error {
		return sessions.Delete(tx, store.Trail, settings.HashKey(v.cookie(sessionCookie)))
	})
}

// callerOf returns what a session may do now.
func (c *Console) callerOf(v *visit, s session) (admin.Caller, error) {
	var caller admin.Caller
	if s.KeyID != "" {
		var err error
		if caller, err = c.admin.CallerOfKey(v.ctx, s.KeyID); err != nil {
			return admin.Caller{}, err
		}
		if !caller.Role.AtLeast(settings.User) {
			return admin.Caller{}, errPublisher
		}
	} else {
		role, envs := c.sso.grants.of(s.Groups)
		if role == "" {
			return admin.Caller{}, problem.Forbidden("none of your groups has a role in Lanyard; ask its operator to map one with --oidc-role")
		}
		caller = admin.Caller{Actor: audit.Actor{Role: role, Member: s.Member, Issuer: s.Issuer, Sub: s.Sub}, Envs: envs}
	}
	caller.Address, caller.UserAgent = v.address().String(), v.r.UserAgent()
	return caller, nil
}
