package demo

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

const livePath = "/api/envs/" + admin.LiveID

// helpDesk plays the end of the story, a step after each pause: the attack has
// locked its victim out, and she calls. It tells each answer as Lanyard gave it.
func (s *source) helpDesk(ctx context.Context, pause time.Duration, narrate func(string)) error {
	victim := synth.VictimOf(seed, time.Now())
	tries := func(text string, question synth.Event) func() error {
		return func() error {
			var answer recovery.Decision
			if err := s.call(ctx, s.apiKey, livePath+"/recover", question.Body, &answer); err != nil {
				return err
			}
			outcome := map[bool]string{true: "allowed", false: "denied"}[answer.Allowed]
			narrate(text + ": " + outcome + " by " + answer.DecidedBy + ".")
			return nil
		}
	}
	for _, step := range []func() error{
		tries("The real "+victim.Email+" asks to recover the account too", victim.Asks),
		func() error { return s.approve(ctx, victim.Email, narrate) },
		tries("The impostor tries again", victim.ImpostorAsks),
		tries("The owner tries again", victim.Asks),
	} {
		if !sleep.For(ctx, pause) {
			return nil
		}
		err := step()
		if _, refused := errors.AsType[refusedError](err); refused {
			narrate("The story ends early, since a setting or a key was changed: " + err.Error())
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// approve does what a responder would, who knows only the caller's address.
func (s *source) approve(ctx context.Context, email string, narrate func(string)) error {
	var key admin.NewKey
	if err := s.call(ctx, s.apiKey, "/api/apikeys", []byte(`{"name":"Help desk","role":"responder","envs":["`+admin.LiveID+`"]}`), &key); err != nil {
		return err
	}
	var found admin.DecisionPage
	if err := s.call(ctx, key.Key, livePath+"/decisions?allowed=false&email="+url.QueryEscape(email), nil, &found); err != nil {
		return err
	}
	i := slices.IndexFunc(found.Decisions, func(r recovery.Review) bool { return r.KnownHolder })
	if i < 0 {
		narrate("The owner calls the help desk, which finds no denial of a known holder to approve.")
		return nil
	}
	reason := []byte(`{"reason":"Called back on the number in the HR system; the manager confirmed."}`)
	if err := s.call(ctx, key.Key, livePath+"/decisions/"+found.Decisions[i].ID+"/approvals", reason, new(admin.Approved)); err != nil {
		return err
	}
	narrate("The owner calls the help desk, which finds the denials by that address, and approves the known holder's.")
	return nil
}

// call posts a body to the API, or gets if there is none, and decodes the reply.
func (s *source) call(ctx context.Context, key, path string, body []byte, reply any) error {
	text, err := s.send(ctx, path, http.Header{"Authorization": {"Bearer " + key}}, body)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, reply)
}
