// Package policytest runs the tests in a configuration file, each in a sandbox of
// its own.
package policytest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/node/sandbox"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// Result is how one test went.
type Result struct {
	Env       string `json:"env"`
	Name      string `json:"name"`
	Passed    bool   `json:"passed"`
	Expect    string `json:"expect"`
	Allowed   bool   `json:"allowed"`
	DecidedBy string `json:"decided_by"`
	// Notes tell of what the author may not have expected.
	Notes []string `json:"notes,omitempty"`
	// Warnings are about the expressions that failed on the test's events.
	Warnings []warning.Warning `json:"-"`
}

// Run runs a test of an environment that has been checked. The test's files are
// relative to dir. An error means that the test cannot be run as it is written.
func Run(ctx context.Context, env *settings.Environment, test admin.PolicyTest, dir string) (r Result, err error) {
	r = Result{Env: env.ID, Name: test.Name, Expect: test.Expect}
	env = env.Clone()
	if err := cmp.Or(check(env, test), setOwnLists(env, test.Lists)); err != nil {
		return r, err
	}
	history, question, err := load(test, dir)
	if err != nil {
		return r, err
	}
	if late := slices.IndexFunc(history, func(a arrival) bool { return a.at.After(question.at) }); late >= 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("the history from %s on is later than the question, and was left out", history[late].Position()))
		history = history[:late]
	}
	all := append(history, question) //nolint:gocritic // history is not used again
	box, err := sandbox.Open(ctx, env, all[0].at)
	if err != nil {
		return r, err
	}
	defer func() { err = cmp.Or(err, box.Close()) }()
	decision, err := play(ctx, box, env, test, all)
	if err != nil {
		return r, err
	}
	if test.Approvals > 0 {
		if decision, err = r.askAgain(ctx, box, decision, question, test.Approvals); err != nil {
			return r, err
		}
	}
	return r, r.judge(ctx, box, decision)
}

func check(env *settings.Environment, test admin.PolicyTest) error {
	if test.Approvals < 0 || test.Approvals > 2 {
		return problem.Invalid("approvals", "must be 1 or 2")
	}
	outcomes := []string{"allow", "deny", "default", "policy", "approval", "failure"}
	for _, rule := range env.Policy.Rules {
		outcomes = append(outcomes, "policy:"+rule.Name)
	}
	return settings.CheckOneOf("expect", test.Expect, outcomes...)
}

// setOwnLists replaces those of the policy's own lists that the test gives.
func setOwnLists(env *settings.Environment, lists map[string][]string) error {
	for _, name := range slices.Sorted(maps.Keys(lists)) {
		if _, own := env.Policy.Lists[name]; own {
			env.Policy.Lists[name] = lists[name]
		} else if env.ExternalList(name) == nil {
			return problem.Invalid("lists."+name, "the environment has no such list; declare it under external_lists")
		}
	}
	return nil
}

// play returns the decision of the last arrival.
func play(ctx context.Context, box *sandbox.Sandbox, env *settings.Environment, test admin.PolicyTest, all []arrival) (last *recovery.Decision, err error) {
	for _, list := range env.ExternalLists {
		if values, given := test.Lists[list.Name]; given {
			if err := box.SetList(ctx, list.Name, values); err != nil {
				return nil, problem.Under("lists."+list.Name, err)
			}
		}
	}
	for _, a := range all {
		if last, err = box.Take(ctx, a.Fields.Type, a.Body, a.at); err != nil {
			return nil, fmt.Errorf("%s: %w", a.Position(), err)
		}
	}
	return last, nil
}

// askAgain has people approve a denial. That they cannot is a result, not an error.
func (r *Result) askAgain(ctx context.Context, box *sandbox.Sandbox, denial *recovery.Decision, question arrival, people int) (*recovery.Decision, error) {
	err := box.Approve(ctx, denial, people)
	if refusal, ok := errors.AsType[*problem.Error](err); ok {
		r.Notes = append(r.Notes, "an approval was refused: "+refusal.Error())
	} else if err != nil {
		return nil, err
	}
	return box.Take(ctx, question.Fields.Type, question.Body, question.at.Add(time.Second))
}

func (r *Result) judge(ctx context.Context, box *sandbox.Sandbox, decision *recovery.Decision) error {
	r.Allowed, r.DecidedBy = decision.Allowed, decision.DecidedBy
	r.Passed = r.Expect == r.DecidedBy || r.Expect == "allow" && r.Allowed || r.Expect == "deny" && !r.Allowed
	failure, err := box.Failure(ctx, decision)
	if err != nil {
		return err
	}
	if failure != "" && r.Expect != "failure" {
		r.Notes = append(r.Notes, "the denial is a failure: "+failure)
	}
	failures, err := box.Failures(ctx)
	for _, f := range failures {
		r.Warnings = append(r.Warnings, warning.New(warning.ExpressionFailing, f.Setting, "failed in the test %q with: %s. Correct the expression", r.Name, f.Cause))
	}
	return err
}
