package lint

import (
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// CheckListNames refuses a filter or a rule that names a list which does not
// exist. The policy's are checked as it is compiled.
func CheckListNames(env *settings.Environment) error {
	known := env.ListNames()
	for _, e := range env.Expressions() {
		if e.Kind == settings.PolicyCondition {
			continue
		}
		for _, name := range expr.Inspect(e.Source).Lists {
			if !slices.Contains(known, name) {
				return problem.Invalid(e.Field, "there is no list named %q; declare it under external_lists or policy.lists%s", name, orOneOf(known))
			}
		}
	}
	return nil
}

func orOneOf(names []string) string {
	if len(names) == 0 {
		return ""
	}
	return ", or use one of " + strings.Join(names, ", ")
}
