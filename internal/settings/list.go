package settings

import (
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// ExternalList declares a list that another system keeps. Its entries are data,
// and no part of the settings.
type ExternalList struct {
	Name       string   `json:"name" doc:"Names the list in listed() and in URLs."`
	StaleAfter Duration `json:"stale_after,omitzero" positive:"true" doc:"Warn if the list is not written for this long. Default: never."`
}

// ExternalList returns the declaration of the list with the given name, or nil.
func (e *Environment) ExternalList(name string) *ExternalList {
	if i := slices.IndexFunc(e.ExternalLists, func(l ExternalList) bool { return l.Name == name }); i >= 0 {
		return &e.ExternalLists[i]
	}
	return nil
}

// ListNames lists the policy's own lists and the external ones, in order.
func (e *Environment) ListNames() []string {
	names := slices.Collect(maps.Keys(e.Policy.Lists))
	for _, list := range e.ExternalLists {
		names = append(names, list.Name)
	}
	slices.Sort(names)
	return names
}

// maxExternalLists bounds the memory that an environment's lists can take.
const maxExternalLists = 100

func (e *Environment) checkLists() error {
	if len(e.ExternalLists) > maxExternalLists {
		return problem.Invalid("external_lists", "must have at most %d lists; merge some", maxExternalLists)
	}
	for i, list := range e.ExternalLists {
		field := Item("external_lists", i) + ".name"
		if err := CheckListName(field, list.Name); err != nil {
			return err
		}
		if e.ExternalList(list.Name) != &e.ExternalLists[i] {
			return problem.Invalid(field, "%q is declared twice; keep one", list.Name)
		}
		if _, own := e.Policy.Lists[list.Name]; own {
			return problem.Invalid(field, "%q is also in policy.lists; remove it there, or choose another name", list.Name)
		}
	}
	return nil
}

// CheckListName refuses a name that no external list can have.
func CheckListName(field, name string) error { return checkID(field, name) }
