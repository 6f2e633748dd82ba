package intake

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// keptRefusals is the number of entries kept for each environment.
	keptRefusals = 50
	// logEvery is the least time between two log lines with one environment
	// and reason, so that a stranger cannot fill the log.
	logEvery = 10 * time.Second
)

// Route names one of the three ways in.
type Route string

// The routes, by the last fixed part of their paths.
const (
	RouteHooks   Route = "hooks"
	RouteEvents  Route = "events"
	RouteRecover Route = "recover"
)

// Reason is the kind of a refusal, and its label in the metrics.
type Reason string

// Why a request is refused.
const (
	ReasonEnvironment   Reason = "unknown_environment"
	ReasonNoSource      Reason = "no_source"
	ReasonAuthorization Reason = "wrong_authorization"
	ReasonNoSignature   Reason = "missing_signature"
	ReasonSignature     Reason = "wrong_signature"
	ReasonKey           Reason = "wrong_key"
	ReasonInvalid       Reason = "invalid"
	ReasonTooLarge      Reason = "too_large"
	ReasonConflict      Reason = "key_reused"
	ReasonOverload      Reason = "overload"
	ReasonStore         Reason = "store_failure"
)

// Refusal describes the requests that one sender had refused for one reason.
// It holds nothing of their bodies or credentials.
type Refusal struct {
	// Time is that of the latest request, and Message what it was told.
	Time    time.Time `json:"time"`
	Route   Route     `json:"route"`
	Status  int       `json:"status"`
	Reason  Reason    `json:"reason"`
	Message string    `json:"message"`
	Remote  string    `json:"remote_addr"`
	Count   int64     `json:"count"`
}

// Refusals returns an environment's latest refusals on this node, newest first.
func (s *Service) Refusals(env string) []Refusal {
	s.refusals.mu.Lock()
	defer s.refusals.mu.Unlock()
	return append([]Refusal{}, s.refusals.latest[env]...)
}

// Refuse counts, logs and remembers that a request failed with err, and returns
// err. Hook, Publish and Recover call it themselves; it is exported for requests
// that are turned away before they reach them.
func (s *Service) Refuse(ctx context.Context, route Route, req *Request, err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	// A made-up id must not become a label, a log field or a map key.
	var env string
	if known, _ := s.cfg.Store.Environment(ctx, req.Env); known != nil {
		env = req.Env
	}
	r := describe(err)
	r.Time, r.Route, r.Remote = time.Now().UTC(), route, req.Remote
	if host, _, err := net.SplitHostPort(req.Remote); err == nil {
		r.Remote = host
	}
	s.cfg.Metrics.Refusals.WithLabelValues(env, string(r.Reason)).Inc()
	if requests := s.refusals.add(env, r); requests > 0 {
		s.cfg.Log.WarnContext(ctx, "request refused", "env", env, "route", r.Route, "remote", r.Remote,
			"status", r.Status, "reason", r.Reason, "detail", r.Message, "requests", requests)
	}
	return err
}

// reasonedError is a refusal whose status alone does not tell its reason.
type reasonedError struct {
	error
	reason Reason
}

func (r *reasonedError) Unwrap() error { return r.error }

func describe(err error) Refusal {
	if errors.Is(err, store.ErrBusy) {
		return Refusal{Status: http.StatusServiceUnavailable, Reason: ReasonOverload,
			Message: "more events are arriving than can be stored; the sender was told to try again"}
	}
	if errors.Is(err, store.ErrUnavailable) {
		return Refusal{Status: http.StatusServiceUnavailable, Reason: ReasonStore,
			Message: "the store cannot be written to; the node's log has the cause, and the sender was told to try again"}
	}
	if errors.Is(err, store.ErrNoEnvironment) {
		err = errUnknownEnvironment // deleted while the request was on its way
	}
	p, ok := problem.From(err)
	if !ok {
		return Refusal{Status: http.StatusInternalServerError, Reason: ReasonStore,
			Message: "the store failed; the node's log has the cause"}
	}
	r := Refusal{Status: p.Status, Reason: reasonOf(p.Status), Message: p.Error()}
	if given, ok := errors.AsType[*reasonedError](err); ok {
		r.Reason = given.reason
	}
	return r
}

func reasonOf(status int) Reason {
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden:
		return ReasonKey
	case http.StatusNotFound:
		return ReasonEnvironment
	case http.StatusConflict:
		return ReasonConflict
	case http.StatusRequestEntityTooLarge:
		return ReasonTooLarge
	case http.StatusServiceUnavailable:
		return ReasonStore
	default:
		return ReasonInvalid
	}
}

// refusalLog keeps the latest refusals in memory: writing them to the store
// would let anyone who can reach the port make it sync. The zero value is ready.
type refusalLog struct {
	mu     sync.Mutex
	latest map[string][]Refusal // by environment, newest first
	lines  map[logTopic]logLine
}

type logTopic struct {
	env    string
	reason Reason
}

type logLine struct {
	written  time.Time
	unlogged int64
}

// add remembers a refusal. When a log line is due, it returns the number of
// requests which that line stands for.
func (l *refusalLog) add(env string, r Refusal) (requests int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.latest == nil {
		l.latest, l.lines = map[string][]Refusal{}, map[logTopic]logLine{}
	}

	list := l.latest[env]
	r.Count = 1
	if i := slices.IndexFunc(list, func(old Refusal) bool {
		return old.Reason == r.Reason && old.Route == r.Route && old.Remote == r.Remote
	}); i >= 0 {
		r.Count += list[i].Count
		list = slices.Delete(list, i, i+1)
	}
	l.latest[env] = slices.Insert(list[:min(len(list), keptRefusals-1)], 0, r)

	topic := logTopic{env, r.Reason}
	line := l.lines[topic]
	line.unlogged++
	if r.Time.Sub(line.written) >= logEvery {
		requests, line = line.unlogged, logLine{written: r.Time}
	}
	l.lines[topic] = line
	return requests
}
