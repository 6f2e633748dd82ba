package upstream

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxChecked is how many deliveries have their signatures tried.
const maxChecked = 50

// Check is what Nametag's recent deliveries to an environment show. It holds
// nothing of their bodies or credentials.
type Check struct {
	NametagEnv string        `json:"nametag_env"`
	Deliveries int           `json:"deliveries" doc:"How many of the recent ones went to this environment."`
	Failed     int           `json:"failed" doc:"How many of those did not end with a 2xx."`
	Statuses   []StatusCount `json:"statuses"`
	Retried    int           `json:"retried" doc:"How many took more than one attempt."`
	// RetryWaits are those of the delivery with the most attempts.
	RetryWaits []settings.Duration `json:"retry_waits" doc:"The pauses between the attempts of the delivery that had the most."`
	Signature  SignatureCheck      `json:"signature"`
}

// StatusCount is how many deliveries ended with a status.
type StatusCount struct {
	Status int `json:"status" doc:"0 stands for no reply."`
	Count  int `json:"count"`
}

// Label returns the status for a person.
func (s StatusCount) Label() string {
	if s.Status == 0 {
		return "no reply"
	}
	return strconv.Itoa(s.Status)
}

// delivery is a webhook that Nametag has sent.
type delivery struct {
	Status  int    `json:"status"`
	URL     string `json:"url"`
	Body    string `json:"body"`
	Headers []struct {
		Name  string `json:"name"`
		Value string `json:"value"`
	} `json:"request_header"`
	Attempts []attempt `json:"attempts"`
}

type attempt struct {
	Start time.Time `json:"start_time"`
	End   time.Time `json:"end_time"`
}

// Check reads Nametag's recent deliveries.
func (s *Service) Check(ctx context.Context, env *settings.Environment) (c Check, err error) {
	last, _, err := registrationMemos.Get(ctx, s.cfg.Store, env.ID, registrationKey)
	if err != nil {
		return c, err
	}
	from := s.retryingAPI(env.Source)
	if c.NametagEnv, err = nametagEnv(ctx, from, env.Source); err != nil {
		return c, err
	}
	recent, err := getJSON[struct {
		Deliveries []delivery `json:"webhooks"`
	}](ctx, from, envPath(c.NametagEnv)+"/webhooks")
	if err != nil {
		return c, err
	}
	var own, others []delivery
	for _, d := range recent.Deliveries {
		u, err := url.Parse(d.URL)
		if d.URL == last.URL || last.URL == "" && err == nil && strings.HasSuffix(u.Path, hooksPath(env.ID)) {
			own = append(own, d)
			c.count(d)
		} else {
			others = append(others, d)
		}
	}
	// One secret signs for all of an environment's webhooks, so any delivery can tell the scheme.
	if len(own) == 0 {
		own = others
	}
	slices.SortStableFunc(own, func(a, b delivery) int { return b.began().Compare(a.began()) })
	c.Signature = checkSignatures(own[:min(len(own), maxChecked)], env.Source)
	return c, nil
}

func (d delivery) began() time.Time {
	if len(d.Attempts) == 0 {
		return time.Time{}
	}
	return d.Attempts[0].Start
}

func (c *Check) count(d delivery) {
	if c.Deliveries++; d.Status < http.StatusOK || d.Status >= http.StatusMultipleChoices {
		c.Failed++
	}
	i, found := slices.BinarySearchFunc(c.Statuses, d.Status, func(s StatusCount, status int) int { return cmp.Compare(s.Status, status) })
	if !found {
		c.Statuses = slices.Insert(c.Statuses, i, StatusCount{Status: d.Status})
	}
	c.Statuses[i].Count++
	if len(d.Attempts) > 1 {
		c.Retried++
	}
	if len(d.Attempts)-1 <= len(c.RetryWaits) {
		return
	}
	slices.SortFunc(d.Attempts, func(a, b attempt) int { return a.Start.Compare(b.Start) })
	c.RetryWaits = nil
	for i, next := range d.Attempts[1:] {
		wait := next.Start.Sub(cmp.Or(d.Attempts[i].End, d.Attempts[i].Start))
		c.RetryWaits = append(c.RetryWaits, settings.Duration(max(wait, 0).Round(time.Second)))
	}
}
