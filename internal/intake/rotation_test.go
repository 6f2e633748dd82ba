package intake_test

import (
	"context"
	"encoding/hex"
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func withCredentials(authorization, key string) *intake.Request {
	return request(share, "Authorization", authorization, "X-Nametag-Signature", hex.EncodeToString(sign(key, share)))
}

func (g *gateway) env() *settings.Environment {
	env, err := g.store.Environment(g.t.Context(), "live")
	if err != nil {
		g.t.Fatal(err)
	}
	return env
}

func (g *gateway) activity() intake.Activity {
	a, err := g.Activity(g.t.Context(), g.env())
	if err != nil {
		g.t.Fatal(err)
	}
	return a
}

func TestPreviousCredentialsAreAcceptedAndTheirUseIsShown(t *testing.T) {
	t.Parallel()
	g := start(t).with(settings.Environment{Source: settings.Source{Authorization: "old", Secret: "s-old"}})
	g.mustHook(withCredentials("old", "s-old"))
	before := g.activity()

	g.with(settings.Environment{Source: settings.Source{Authorization: "new", Secret: "s-new", PreviousAuthorization: "old", PreviousSecret: "s-old"}})
	if a := g.activity(); a.PreviousSecret.IsZero() || a.PreviousSecret != before.Secret || a.PreviousAuthorization != before.Authorization ||
		!a.Secret.IsZero() || !a.Authorization.IsZero() {
		t.Errorf("the times do not follow the credentials: %+v, then %+v", before, a)
	}
	g.mustHook(withCredentials("old", "s-new"))
	g.mustHook(withCredentials("new", "s-old"))
	wantRefusal(t, g.hook(withCredentials("other", "s-new")), http.StatusUnauthorized, "Authorization")
	wantRefusal(t, g.hook(withCredentials("new", "")), http.StatusUnauthorized, "signature")

	// A node saves the times as it stops, for the next.
	stopped, stop := context.WithCancel(t.Context())
	stop()
	if err := g.Run(stopped); err != nil {
		t.Fatal(err)
	}
	if own, next := g.activity(), startOn(t, g.store, 0).activity(); own != next || own.Secret.IsZero() || !own.PreviousSecret.After(before.Secret) {
		t.Errorf("got %+v, and on the next node %+v", own, next)
	}

	g.with(settings.Environment{Source: settings.Source{Authorization: "new", Secret: "s-new"}})
	wantRefusal(t, g.hook(withCredentials("old", "s-new")), http.StatusUnauthorized, "Authorization")
	wantRefusal(t, g.hook(withCredentials("new", "s-old")), http.StatusUnauthorized, "signature")
}

func TestObserveReportsSignaturesAndRefusesNone(t *testing.T) {
	t.Parallel()
	g := start(t).with(settings.Environment{Source: settings.Source{Authorization: "open", Secret: secret, SignatureMode: settings.ObserveSignatures}})
	wantRefusal(t, g.hook(withCredentials("wrong", secret)), http.StatusUnauthorized, "Authorization")
	if got := g.activity().Signatures; got != intake.SignaturesUnseen {
		t.Errorf("signatures are %s before any was accepted", got)
	}
	for _, step := range []struct {
		req  *intake.Request
		want string
	}{
		{request(share, "Authorization", "open"), intake.SignaturesFailing},
		{withCredentials("open", secret), intake.SignaturesPassing},
		{withCredentials("open", "another"), intake.SignaturesFailing},
	} {
		if g.mustHook(step.req); g.activity().Signatures != step.want {
			t.Errorf("got %+v, want %s", g.activity(), step.want)
		}
	}
	g.stored(3)
}
