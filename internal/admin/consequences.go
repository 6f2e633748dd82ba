package admin

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// lookBack is the stretch of history that puts numbers to a consequence.
const lookBack = 30 * settings.Day

// english writes numbers with their thousands apart.
var english = message.NewPrinter(language.English)

// Consequences says, one sentence or two each, in which ways an edit would
// delete data or weaken recovery. It checks the edit as EditEnvironment would,
// and changes nothing.
func (s *Service) Consequences(ctx context.Context, c Caller, id string, edit func(*settings.Environment) error) ([]string, error) {
	r, err := s.draft(ctx, c, id, edit)
	if err != nil {
		return nil, err
	}
	all := storageConsequences(r)
	for _, find := range []func(context.Context, revision) ([]string, error){
		s.retentionConsequences, s.webhookConsequences, s.ruleConsequences, s.policyConsequences,
	} {
		found, err := find(ctx, r)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// DeletionConsequences says what DeleteEnvironment would destroy.
func (s *Service) DeletionConsequences(ctx context.Context, c Caller, id string) ([]string, error) {
	env, err := s.open(ctx, c, settings.Admin, id)
	if err != nil {
		return nil, err
	}
	events, err := s.store.CountEvents(ctx, id, store.Query{})
	if err != nil {
		return nil, err
	}
	questions, err := s.store.CountEvents(ctx, id, store.Query{Types: []string{event.TypeRecover}, Start: s.store.Now().Add(-lookBack)})
	return []string{
		english.Sprintf("This deletes %s and %s, for good.", plural(events, "event"), plural(len(env.Webhooks), "webhook")),
		english.Sprintf("Nametag’s recovery questions to it will fail. In the last 30 days it answered %d.", questions),
	}, err
}

func (s *Service) retentionConsequences(ctx context.Context, r revision) (found []string, err error) {
	for _, limit := range []struct {
		before, after settings.Duration
		what, effect  string
	}{
		{r.before.Retention.Events, r.after.Retention.Events, "Events", "is deleted, for good, and with it any record of fraud"},
		{r.before.Retention.Personal, r.after.Retention.Personal, "Personal data", "is reduced to minimal, for good, and the policy forgets it"},
	} {
		if limit.after >= limit.before {
			continue
		}
		total, err := s.store.CountEvents(ctx, r.after.ID, store.Query{})
		if err != nil {
			return nil, err
		}
		older, err := s.store.CountEvents(ctx, r.after.ID, store.Query{End: s.store.Now().Add(-limit.after.Std())})
		if err != nil {
			return nil, err
		}
		found = append(found, english.Sprintf("%s will be kept for %s, not %s. Anything older %s: at once, that is %d of the %s.",
			limit.what, spell(limit.after), spell(limit.before), limit.effect, older, plural(total, "stored event")))
	}
	return found, nil
}

func storageConsequences(r revision) (found []string) {
	for _, cause := range r.after.EraseOn {
		if !slices.Contains(r.before.EraseOn, cause) {
			found = append(found, english.Sprintf("From now on, each %s event erases its person, for good.", cause))
		}
	}
	if r.before.StoragePrivacy.Exceeds(r.after.StoragePrivacy) {
		found = append(found, english.Sprintf("New events are stored as %s, not %s. What that leaves out cannot be read, sent or replayed later.",
			r.after.StoragePrivacy, r.before.StoragePrivacy))
	}
	if regions := r.after.StorageRegions; len(regions) > 0 && (len(r.before.StorageRegions) == 0 || len(missing(r.before.StorageRegions, regions)) > 0) {
		found = append(found, english.Sprintf("New events from outside %s are stored as minimal.", strings.Join(regions, ", ")))
	}
	return found
}

func (s *Service) webhookConsequences(ctx context.Context, r revision) (found []string, err error) {
	for _, hook := range r.before.Webhooks {
		switch after := r.after.Webhook(hook.ID); {
		case hook.IsRecover() && hook.Enabled && (after == nil || !after.IsRecover() || !after.Enabled):
			denied, err := s.countVerdicts(ctx, r.after.ID, event.TypeDecision, verdict{DecidedBy: "webhook:" + hook.ID})
			if err != nil {
				return nil, err
			}
			found = append(found, english.Sprintf("The webhook %s will no longer be asked, so the recoveries that only it would deny are allowed. "+
				"In the last 30 days it denied %d.", hook.ID, denied))
		case after == nil:
			health, err := s.cfg.Deliver.Health(ctx, r.after.ID)
			if err != nil {
				return nil, err
			}
			found = append(found, english.Sprintf("The webhook %s is removed with its credentials. What waits for it is not sent: %s.",
				hook.ID, plural(health[hook.ID].Backlog, "event")))
		}
	}
	return found, nil
}

// ruleConsequences covers the detection rules that an enforced policy rule reads.
func (s *Service) ruleConsequences(ctx context.Context, r revision) (found []string, err error) {
	after := rule.Effective(r.after)
	for _, before := range rule.Effective(r.before) {
		read := slices.ContainsFunc(r.after.Policy.Rules, func(p settings.PolicyRule) bool {
			return p.Mode != settings.Shadow && quotes(p.DenyIf, before.Name)
		})
		i := slices.IndexFunc(after, func(other settings.Rule) bool { return other.Name == before.Name })
		if !read || !*before.Enabled || i >= 0 && !mayFireLess(before, after[i]) {
			continue
		}
		raised, err := s.countVerdicts(ctx, r.after.ID, event.TypeAlert, verdict{Rule: before.Name})
		if err != nil {
			return nil, err
		}
		found = append(found, english.Sprintf("The policy denies recoveries by the alerts of %s, which will raise fewer or none. "+
			"In the last 30 days it raised %d.", before.Name, raised))
	}
	return found, nil
}

func mayFireLess(before, after settings.Rule) bool {
	return !*after.Enabled || after.Threshold > before.Threshold || after.Window < before.Window || len(missing(after.Except, before.Except)) > 0 ||
		after.When != before.When || after.Key != before.Key || after.Distinct != before.Distinct
}

func (s *Service) policyConsequences(ctx context.Context, r revision) (found []string, err error) {
	before, after := r.before.Policy, r.after.Policy
	for _, old := range before.Rules {
		i := slices.IndexFunc(after.Rules, func(p settings.PolicyRule) bool { return p.Name == old.Name })
		switch {
		case old.Mode == settings.Shadow:
		case i < 0 || after.Rules[i].Mode == settings.Shadow:
			found = append(found, english.Sprintf("The rule %s will no longer deny any recovery.", old.Name))
		case !decidesAlike(old, after.Rules[i]):
			found = append(found, english.Sprintf("The rule %s changes, and may let through what it denies now.", old.Name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(before.Lists)) {
		if lost := missing(before.Lists[name], after.Lists[name]); len(lost) > 0 {
			found = append(found, english.Sprintf("The list %s loses %d of its %s.", name, len(lost), plural(len(before.Lists[name]), "value")))
		}
	}
	if len(found) == 0 {
		return nil, nil
	}
	report, err := s.cfg.Recovery.Test(ctx, r.after, recovery.Trial{Start: s.store.Now().Add(-lookBack)})
	if err != nil {
		return nil, err
	}
	return append(found, english.Sprintf("Tried on the %s of the last 30 days, the new policy passes %d that a rule denied.",
		plural(report.History.Questions, "recovery question"), report.History.NewlyAllowed)), nil
}

// decidesAlike compares two enforced rules by all but their wording.
func decidesAlike(a, b settings.PolicyRule) bool {
	a.Message, a.Mode = b.Message, b.Mode
	return reflect.DeepEqual(a, b)
}

// verdict is what names the cause of one of Lanyard's alerts or decisions.
type verdict struct {
	Rule      string `json:"rule"`
	DecidedBy string `json:"decided_by"`
}

func (s *Service) countVerdicts(ctx context.Context, env, eventType string, want verdict) (n int, err error) {
	for ev, err := range s.store.Events(ctx, env, store.Query{Types: []string{eventType}, Start: s.store.Now().Add(-lookBack)}) {
		if err != nil {
			return 0, err
		}
		var got verdict
		if ev.Via == event.ViaLanyard && json.Unmarshal(ev.Body, &got, jsondoc.Lenient) == nil && got == want {
			n++
		}
	}
	return n, nil
}

// missing returns the items of all that kept lacks.
func missing(all, kept []string) []string {
	kept = slices.Sorted(slices.Values(kept))
	return slices.DeleteFunc(slices.Clone(all), func(item string) bool {
		_, found := slices.BinarySearch(kept, item)
		return found
	})
}

// spell writes a duration in words, so that nobody takes 3m for three months.
func spell(d settings.Duration) string {
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{settings.Day, "day"}, {time.Hour, "hour"}, {time.Minute, "minute"}, {time.Second, "second"}} {
		if d.Std()%unit.length == 0 {
			return plural(int64(d.Std()/unit.length), unit.name)
		}
	}
	return d.String()
}

func plural[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return english.Sprintf("%d %s", n, noun)
}

// quotes also finds a name that reaches alerts() by way of a list or a variable.
func quotes(expression, name string) bool {
	return strings.Contains(strings.ReplaceAll(expression, "'", `"`), `"`+name+`"`)
}
