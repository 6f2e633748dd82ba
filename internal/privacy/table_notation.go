package privacy

import (
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// This is the notation that the table is written in. Each function takes several
// names, separated by spaces.

type fields []*field

func (c Class) texts(names string) fields { return each(names, field{class: c, kind: jsondoc.String}) }
func (c Class) numbers(names string) fields {
	return each(names, field{class: c, kind: jsondoc.Number})
}
func (c Class) flags(names string) fields { return each(names, field{class: c, kind: jsondoc.Bool}) }

// anything is for values that are dropped or masked whatever their shape.
func (c Class) anything(names string) fields { return each(names, field{class: c, kind: anyKind}) }

func scores(names string) fields { return Network.numbers(names).with(score) }

func object(names string, members ...fields) fields {
	all := slices.Concat(members...)
	return each(names, field{class: Plain, kind: jsondoc.Object, members: all, byName: newNameIndex(all)})
}

func listOf(elements fields) fields {
	for _, f := range elements {
		f.list = true
	}
	return elements
}

func (list fields) with(t trait) fields {
	for _, f := range list {
		f.trait = t
	}
	return list
}

func each(names string, model field) (list fields) {
	for name := range strings.FieldsSeq(names) {
		f := model
		f.name = name
		list = append(list, &f)
	}
	return list
}
