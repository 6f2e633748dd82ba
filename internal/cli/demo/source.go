package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/nametag"
)

const (
	seed              = 1
	requestsPerMinute = 8
	backfillBatch     = 500
)

// story tells each of synth's attacks, by the rule that it trips.
var story = map[string]string{
	"agent_request_rate":     "An agent's account is taken over, and sends a burst of verification requests.",
	"fraud_rejection":        "An impostor poses as an employee, and is rejected as fraud.",
	"fraud_address_reuse":    "From the same IP address, they try another employee.",
	"sensitive_admin_change": "The stolen account creates an owner's API key.",
	"recovery_burst":         "The impostor asks to recover the first employee's account. See what the policy says.",
	"repeated_rejections":    "Meanwhile, someone fails verification three times,",
	"shared_address":         "five people verify from one unknown address,",
	"distant_devices":        "and one request's phone and browser are far apart.",
}

// source plays Nametag.
type source struct {
	url                           string
	apiKey, secret, authorization string
	client                        *http.Client
}

func newSource() *source {
	return &source{
		apiKey: "demo_" + rand.Text(), secret: rand.Text(), authorization: "Bearer " + rand.Text(),
		client: &http.Client{Transport: &http.Transport{}},
	}
}

// backfill publishes the last part of an ordinary day in bulk, after the
// verification that makes the attack's victim a known holder.
func (s *source) backfill(ctx context.Context, history time.Duration) error {
	now := time.Now()
	day := slices.DeleteFunc(synth.Day(seed, now.Add(-settings.Day)), func(ev synth.Event) bool { return now.Sub(ev.At) > history })
	for events := range slices.Chunk(append(synth.VictimOf(seed, now).Verified, day...), backfillBatch) {
		var lines []byte
		for _, ev := range events {
			if !ev.Recover {
				lines = append(append(lines, ev.Body...), '\n')
			} else if err := s.hook(ctx, ev); err != nil {
				return err
			}
		}
		if lines == nil {
			continue
		}
		if err := s.call(ctx, s.apiKey, livePath+"/events", lines, new(struct{})); err != nil {
			return err
		}
	}
	return nil
}

// trickle sends ordinary traffic until ctx ends.
func (s *source) trickle(ctx context.Context) error {
	for ev := range synth.Live(ctx, seed, requestsPerMinute) {
		if err := s.live(ctx, ev); err != nil {
			return err
		}
	}
	return nil
}

// attack plays the minutes of synth's attacks, just past, within a shorter time,
// and then what follows at the help desk.
func (s *source) attack(ctx context.Context, within time.Duration, narrate func(string)) error {
	attacks := synth.Attacks(seed, time.Now().Add(-synth.AttackLength))
	pause := within / time.Duration(len(attacks))
	for _, attack := range attacks {
		if !sleep.For(ctx, pause) {
			return nil
		}
		narrate(story[attack.Rule])
		for _, ev := range attack.Events {
			if err := s.live(ctx, ev); err != nil {
				return err
			}
		}
	}
	return s.helpDesk(ctx, pause, narrate)
}

// live carries on after a refusal: whoever tries the console may well have
// changed the credentials, and then sees the refusals there.
func (s *source) live(ctx context.Context, ev synth.Event) error {
	err := s.hook(ctx, ev)
	if _, refused := errors.AsType[refusedError](err); refused {
		return nil
	}
	return err
}

// hook sends one event as Nametag would.
func (s *source) hook(ctx context.Context, ev synth.Event) error {
	header := http.Header{}
	header.Set("Authorization", s.authorization)
	header.Set(nametag.HeaderID, rand.Text())
	nametag.Signature{Secret: s.secret}.Sign(header, ev.Body)
	_, err := s.send(ctx, "/hooks/"+admin.LiveID, header, ev.Body)
	return err
}

type refusedError struct{ status, reply string }

func (e refusedError) Error() string {
	return "the demo's request was refused with " + e.status + ": " + e.reply
}

// send posts a body, or gets if there is none, and returns the reply.
func (s *source) send(ctx context.Context, path string, header http.Header, body []byte) ([]byte, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, s.url+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := s.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("send the demo's request: %w", err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		return nil, refusedError{response.Status, string(reply)}
	}
	return reply, err
}
