package recovery

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// policyInput is one question as the policy sees it. It implements expr.Facts.
type policyInput struct {
	*Service
	env    *settings.Environment
	policy *policy

	event    *expr.Document
	language string
	who      *person.History
	lists    store.Lists
	// before hides the log from this position on, when a question is tried as
	// of a past moment. Zero hides nothing.
	before int64

	// causes, if set, collects what the rule finds.
	causes *causes
	// ignored holds the ids of alerts that the rule is not to count.
	ignored []string
}

var errHistory = errors.New("the person's history could not be read")

func (in *policyInput) Alerts(ctx context.Context, name string, window time.Duration) (int, error) {
	// Literal names were checked at saving; this one may be computed.
	if !slices.Contains(rule.Names(in.env), name) {
		return 0, errors.New("alerts() was given a name that no detection rule has")
	}
	span := detect.Span{Since: in.event.Now.Add(-window), Through: max(in.before-1, 0)}
	alerts, err := in.cfg.Detect.Alerts(ctx, in.env, in.who, name, span)
	alerts = slices.DeleteFunc(alerts, func(a detect.AlertRef) bool { return slices.Contains(in.ignored, a.ID) })
	in.found(name, alerts)
	return len(alerts), in.historyError(ctx, err)
}

func (in *policyInput) Recoveries(_ context.Context, window time.Duration) (int, error) {
	return in.who.Recoveries(in.event.Now.Add(-window)), nil
}

func (in *policyInput) Listed(ctx context.Context, name, value string) (bool, error) {
	listed, err := in.lists.Listed(ctx, name, value)
	if listed {
		in.matched(name)
	}
	return listed, err
}

func (in *policyInput) PersonListed(ctx context.Context, name string) (bool, error) {
	listed, err := in.lists.HoldsAny(ctx, name, in.who.ListTerms())
	if listed {
		in.matched(name)
	}
	return listed, err
}

// historyError logs a store's error, whose text does not belong in a decision.
func (in *policyInput) historyError(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() == nil {
		in.cfg.Log.ErrorContext(ctx, "read a person's history", "env", in.env.ID, "error", err)
	}
	return errHistory
}

// Verification returns nil if the question's subject has no shared request.
func (in *policyInput) Verification() expr.Verification {
	if v := in.who.Verification(); v != nil {
		return verification{v, in}
	}
	return nil
}

type verification struct {
	*person.Verification
	in *policyInput
}

var (
	errNoIP      = errors.New("the stored request has no IP address of the phone; Nametag must send it, and storage_privacy keep it")
	errNoCountry = errors.New("the stored request has no country of the phone; Nametag must send it, and storage_privacy keep it")
)

func (v verification) Age() time.Duration { return v.Verification.Age(v.in.event.Now) }

func (v verification) IP(ctx context.Context) (string, error) {
	address, _, err := v.Phone(ctx)
	if err == nil && address == "" {
		return "", errNoIP
	}
	return address, v.in.historyError(ctx, err)
}

func (v verification) Country(ctx context.Context) (string, error) {
	_, country, err := v.Phone(ctx)
	if err == nil && country == "" {
		return "", errNoCountry
	}
	return country, v.in.historyError(ctx, err)
}
