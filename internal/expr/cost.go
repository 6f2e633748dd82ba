package expr

import (
	"strings"
	"unicode/utf8"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

const (
	// costLimit is in CEL's units: one for an operation, for an item of a list,
	// or for ten bytes of text. It lets an expression search the largest event
	// several times over, and keeps its memory to some tens of megabytes.
	costLimit = 1_000_000

	// bytesPerUnit is the text that one unit reads or writes.
	bytesPerUnit = 10
	// maxPattern bounds a regular expression that is built while running, since
	// repeats make its compiled form up to a thousand times longer.
	maxPattern = 1 << 10

	// historyCost and listCost are those of a look-up in the store.
	historyCost, listCost = 500, 20

	// literalFunction is the name under which a sizedLiteral is charged.
	literalFunction = "@literal"
)

// callCost prices a call by its arguments alone, so that it can be charged before
// the call runs.
type callCost struct{}

// CallCost gets no result from a meteredCall, but for a known pattern's length.
func (callCost) CallCost(function, overload string, args []ref.Val, result ref.Val) *uint64 {
	switch {
	case function == "alerts", function == "recoveries":
		return new(uint64(historyCost))
	case function == "listed", function == "person_listed":
		return new(listCost + textWork(function, args)/bytesPerUnit)
	case overload != "":
		return nil
	}
	return new(1 + work(function, args, result)/bytesPerUnit)
}

// work bounds the bytes that a call reads and writes. An item counts as a unit.
func work(function string, args []ref.Val, steps ref.Val) uint64 {
	if len(args) == 0 {
		return 0
	}
	first, last := args[0], args[len(args)-1]
	switch function {
	case literalFunction:
		return uint64(first.(types.Int)) * bytesPerUnit
	case operators.Add:
		if _, growsInPlace := first.(traits.MutableLister); growsInPlace {
			return length(last)
		}
		return length(first) + length(last)
	case operators.Equals, operators.NotEquals:
		if !isContainer(first) || !isContainer(last) {
			return min(textLength(first), textLength(last))
		}
		return min(weight(first), weight(last))
	case operators.In:
		if _, isList := last.(traits.Lister); isList {
			return weight(last)
		}
		return textLength(first)
	case "sets.contains", "sets.intersects", "sets.equivalent":
		return weight(first) * length(last) / bytesPerUnit
	case "startsWith", "endsWith":
		return textLength(last)
	case overloads.Matches:
		return matchWork(first, last, steps)
	default:
		return textWork(function, args)
	}
}

// textWork is work for the functions of text, some of which multiply a size.
func textWork(function string, args []ref.Val) (total uint64) {
	for _, arg := range args {
		total += textLength(arg)
	}
	if len(args) == 1 && function != "join" {
		return total
	}
	text, _ := args[0].(types.String)
	part, _ := args[min(1, len(args)-1)].(types.String)
	switch function {
	case "indexOf", "lastIndexOf":
		return uint64(len(text)) * uint64(max(len(part), 1))
	case "replace":
		return total + occurrences(text, part, args[3:])*textLength(args[2])
	case "split":
		return total + occurrences(text, part, args[2:])*bytesPerUnit
	case "join":
		return weight(args[0]) + length(args[0])/bytesPerUnit*uint64(len(part))
	case "format":
		// A clause can print a number with a hundred decimals, or text as hex.
		return total + 2*weight(args[1]) + 500*uint64(strings.Count(string(text), "%"))
	default:
		return total
	}
}

// occurrences counts part in text, up to the limit that may follow.
func occurrences(text, part types.String, limit []ref.Val) uint64 {
	n := strings.Count(string(text), string(part))
	if len(limit) > 0 {
		if most, ok := limit[0].(types.Int); ok && most >= 0 {
			n = min(n, int(most))
		}
	}
	return uint64(n)
}

// matchWork goes by the rule that each step of a pattern may see each character.
func matchWork(text, pattern, steps ref.Val) uint64 {
	const stepsPerByte = 8
	if known, ok := steps.(types.Int); ok {
		return textLength(text) * (1 + uint64(known)/stepsPerByte)
	}
	source, _ := pattern.(types.String)
	if utf8.RuneCountInString(string(source)) > maxPattern {
		return costLimit * bytesPerUnit
	}
	n := uint64(patternSteps(string(source)))
	return 10*bytesPerUnit*n + textLength(text)*(1+n/stepsPerByte)
}

func patternSteps(pattern string) int {
	steps, _ := types.RegexProgramSize(pattern) // a broken pattern fails when it runs
	return steps
}

func textLength(v ref.Val) uint64 {
	switch v := v.(type) {
	case types.String:
		return uint64(len(v))
	case types.Bytes:
		return uint64(len(v))
	default:
		return 0
	}
}

// length is that of a text, or of a list without what its items hold.
func length(v ref.Val) uint64 {
	if list, ok := v.(traits.Lister); ok {
		return uint64(list.Size().(types.Int)) * bytesPerUnit
	}
	return textLength(v)
}

func isContainer(v ref.Val) bool {
	switch v.(type) {
	case traits.Lister, traits.Mapper, *types.Optional:
		return true
	default:
		return false
	}
}

// weight is the size of a value written out. A list may hold the same value many
// times over, so this can be far more than its memory; counting stops at the limit.
func weight(v ref.Val) (total uint64) {
	var add func(ref.Val)
	add = func(v ref.Val) {
		total += bytesPerUnit + textLength(v)
		switch v := v.(type) {
		case *types.Optional:
			if v.HasValue() {
				add(v.GetValue())
			}
		case traits.Iterable:
			for items := v.Iterator(); total <= costLimit*bytesPerUnit && items.HasNext() == types.True; {
				item := items.Next()
				add(item)
				if object, ok := v.(traits.Mapper); ok {
					add(object.Get(item))
				}
			}
		}
	}
	add(v)
	return total
}
