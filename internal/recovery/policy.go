package recovery

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// policy is an environment's settings.Policy, compiled.
type policy struct {
	enforced, shadow []*policyRule
}

type policyRule struct {
	name, source string
	denyIf       *expr.Policy
	messages     map[string]string // by folded language tag
	approvals    int
}

// Check reports the first mistake in an environment's policy. A policy may name
// detection rules, so a change to those calls for it too.
func Check(env *settings.Environment) error {
	_, err := compile(env)
	return err
}

func compile(env *settings.Environment) (*policy, error) {
	p := &policy{}
	known := expr.Names{Rules: rule.Names(env), Lists: env.ListNames()}
	taken := map[string]bool{}
	for i, spec := range env.Policy.Rules {
		field := fmt.Sprintf("rules[%d]", i)
		r, err := compileRule(spec, known)
		switch {
		case err != nil:
			return nil, problem.Under(field, err)
		case taken[r.name]:
			return nil, problem.Invalid(field+".name", "%q is used twice; give each rule its own name", r.name)
		case spec.Mode == settings.Shadow:
			p.shadow = append(p.shadow, r)
		default:
			p.enforced = append(p.enforced, r)
		}
		taken[r.name] = true
	}
	return p, nil
}

var (
	ruleName    = regexp.MustCompile(`^\PC+$`)
	languageTag = regexp.MustCompile(`^[a-z]{2,3}(-[a-z0-9]{1,8})*$`)
)

func compileRule(spec settings.PolicyRule, known expr.Names) (*policyRule, error) {
	if strings.TrimSpace(spec.Name) == "" || !ruleName.MatchString(spec.Name) || utf8.RuneCountInString(spec.Name) > 100 {
		return nil, problem.Invalid("name", "give the rule a name of one line and up to 100 characters; decisions refer to it")
	}
	if !slices.Contains([]settings.Mode{"", settings.Enforce, settings.Shadow}, spec.Mode) {
		return nil, problem.Invalid("mode", "%q is not a mode; use enforce or shadow", spec.Mode)
	}
	if spec.Approvals < 0 || spec.Approvals > maxApprovals {
		return nil, problem.Invalid("approvals", "must be 1 or 2, the number of people who may lift the denial; or 0, so that nobody may")
	}
	denyIf, err := expr.CompilePolicy(spec.DenyIf, known)
	if err != nil {
		return nil, problem.Invalid("deny_if", "%v", err)
	}
	r := &policyRule{name: spec.Name, source: spec.DenyIf, denyIf: denyIf, messages: map[string]string{}, approvals: spec.Approvals}
	for _, tag := range slices.Sorted(maps.Keys(spec.Message)) {
		if !languageTag.MatchString(foldLanguage(tag)) {
			return nil, problem.Invalid("message", "%q is not a language tag; use one such as en or de-AT", tag)
		}
		if text := spec.Message[tag]; strings.TrimSpace(text) != "" {
			r.messages[foldLanguage(tag)] = text
		}
	}
	return r, nil
}

func foldLanguage(tag string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(tag)), "_", "-")
}

// message picks the denial's text: the language itself, then ever shorter forms
// of it, then English.
func (r *policyRule) message(language string) string {
	for tag := foldLanguage(language); tag != ""; tag = tag[:max(strings.LastIndexByte(tag, '-'), 0)] {
		if text, ok := r.messages[tag]; ok {
			return text
		}
	}
	if text, ok := r.messages["en"]; ok {
		return text
	}
	return neutralMessage
}

// evalShadow runs every shadow rule.
func (p *policy) evalShadow(ctx context.Context, in *policyInput) []ShadowResult {
	var results []ShadowResult
	for _, r := range p.shadow {
		denies, err := r.denyIf.Eval(ctx, in.event, in)
		result := ShadowResult{Rule: r.name, WouldDeny: denies}
		if err != nil {
			result.WouldDeny, result.Failure = true, err.Error()
		}
		results = append(results, result)
	}
	return results
}

// messageOf finds again the text of a denial by one of the rules.
func (p *policy) messageOf(decidedBy, language string) string {
	for _, r := range p.enforced {
		if decidedBy == byRule+r.name {
			return r.message(language)
		}
	}
	return neutralMessage
}
