package policytest

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// arrival is an event, and when it comes.
type arrival struct {
	eventfile.Event
	at time.Time
}

// load returns a test's history, oldest first, and its question.
func load(test admin.PolicyTest, dir string) (history []arrival, question arrival, err error) {
	if test.Question == "" {
		return nil, question, problem.Invalid("question", "is missing; name a file with one recover event")
	}
	questions, err := read("question", dir, test.Question)
	if err != nil {
		return nil, question, err
	}
	if len(questions) != 1 || questions[0].Fields.Type != event.TypeRecover {
		return nil, question, problem.Invalid("question", "%s must hold one recover event and no other; put the others in history", test.Question)
	}
	question = questions[0]
	question.at = cmp.Or(question.at, time.Now())
	if test.Now != "" {
		if question.at, err = time.Parse(time.RFC3339, test.Now); err != nil {
			return nil, question, problem.Invalid("now", "must be an RFC 3339 time, such as 2026-01-31T09:00:00Z")
		}
	}
	for i, name := range test.History {
		more, err := read(settings.Item("history", i), dir, name)
		if err != nil {
			return nil, question, err
		}
		history = append(history, more...)
	}
	dateUndated(history, question.at)
	slices.SortStableFunc(history, func(a, b arrival) int { return a.at.Compare(b.at) })
	return history, question, nil
}

func read(field, dir, name string) (all []arrival, err error) {
	if !filepath.IsAbs(name) {
		name = filepath.Join(dir, name)
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, problem.Invalid(field, "%s cannot be read: %v; a relative path starts at this file's directory", name, errors.Unwrap(err))
	}
	defer func() { _ = file.Close() }()
	for e, err := range eventfile.Read(name, file) {
		if err == nil && e.Fields.UnreadableTime {
			err = e.Locate(errors.New("the event's time cannot be read; write it like 2026-01-31T09:00:00Z"))
		}
		if err != nil {
			return nil, problem.Invalid(field, "%v", err)
		}
		all = append(all, arrival{e, cmp.Or(e.Fields.Time, e.ReceivedAt)})
	}
	if len(all) == 0 {
		return nil, problem.Invalid(field, "%s holds no event", name)
	}
	return all, nil
}

// dateUndated lets an event without a time, such as a share, arrive with the one
// before it. Those at the start arrive with the first that has one.
func dateUndated(history []arrival, otherwise time.Time) {
	if first := slices.IndexFunc(history, func(a arrival) bool { return !a.at.IsZero() }); first >= 0 {
		otherwise = history[first].at
	}
	for i := range history {
		history[i].at = cmp.Or(history[i].at, otherwise)
		otherwise = history[i].at
	}
}
