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
		for _, path := range expr.Inspect(e.Source).Paths {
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

func spell(path expr.Path) string { return fmt.Sprintf("event.%.200s", strings.Join(path, ".")) }
