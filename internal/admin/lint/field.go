package lint

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// unknownFields finds the paths that an expression will never see a value at.
func unknownFields(env *settings.Environment) (found []warning.Warning) {
	for _, e := range env.Expressions() {
		uses := expr.Inspect(e.Source)
		for _, path := range uses.Listed {
			if e.Kind != settings.PolicyCondition && privacy.Lookup(path, e.EventTypes...).Class.Under(env.StoragePrivacy) == settings.Token {
				found = append(found, warning.New(warning.UnknownField, e.Setting,
					"looks up %s, which storage_privacy: %s has made a token by then, and no list matches that; ask in the policy, or store more", spell(path), env.StoragePrivacy))
			}
		}
		for _, path := range uses.Paths {
			if fault := missing(env, e, path); fault != "" {
				found = append(found, warning.New(warning.UnknownField, e.Setting, "reads %s, %s", spell(path), fault))
			}
		}
	}
	return found
}

func missing(env *settings.Environment, e settings.Expression, path expr.Path) string {
	match := privacy.Lookup(path, e.EventTypes...)
	switch {
	case match.Class != privacy.Unknown:
		if hook := bodyOwner(env, e); hook != nil && len(hook.Fields) == 0 && match.Class.Under(hook.Privacy) == settings.Drop {
			return fmt.Sprintf("which the webhook's privacy: %s removes before the expression runs; read another field, or keep this one in fields", hook.Privacy)
		}
		// The policy reads a question before it is stored.
		if e.Kind == settings.PolicyCondition || match.Class.Under(env.StoragePrivacy) != settings.Drop {
			return ""
		}
		return fmt.Sprintf("which storage_privacy: %s removes before the expression runs; read another field, or store more", env.StoragePrivacy)
	case privacy.Lookup(path).Class != privacy.Unknown:
		return fmt.Sprintf("which no event of the type %s has; read another field", strings.Join(e.EventTypes, " or "))
	}
	if near := settings.Resembling(path[match.Known], match.Siblings); near != "" {
		meant := slices.Clone(path)
		meant[match.Known] = near
		return fmt.Sprintf("which is no known field; did you mean %s?", spell(meant))
	}
	return "which is no known field; check it against the field reference, or against an event"
}

// bodyOwner returns the webhook whose body an expression is, or nil.
func bodyOwner(env *settings.Environment, e settings.Expression) *settings.Webhook {
	if id, isBody := strings.CutSuffix(strings.TrimPrefix(e.Setting, "webhooks."), ".body"); isBody && e.Kind == settings.WebhookExpression {
		return env.Webhook(id)
	}
	return nil
}

func spell(path expr.Path) string { return fmt.Sprintf("event.%.200s", strings.Join(path, ".")) }
