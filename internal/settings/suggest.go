package settings

import (
	"fmt"
	"slices"
	"strings"
)

// Suggest ends a message about an unknown name. It lists the known names, as
// "the keys here" or the like, after the one that was probably meant, if any.
func Suggest(unknown, what string, names []string) string {
	list := what + " are " + strings.Join(names, ", ")
	if nearest := Resembling(unknown, names); nearest != "" {
		return fmt.Sprintf("did you mean %q? The %s", nearest, list)
	}
	return "the " + list
}

// Resembling returns the name that an unknown one was probably meant to be, or "".
func Resembling(unknown string, names []string) string {
	if nearest := Nearest(unknown, names); resembles(fold(unknown), nearest) {
		return nearest
	}
	return ""
}

// Nearest returns the name that is the fewest edits away from a
// misspelt one, or "" if there are no names.
func Nearest(misspelt string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	misspelt = fold(misspelt)
	cost := func(name string) int {
		cost := 2 * editDistance(misspelt, name)
		if overlaps(misspelt, name) {
			return min(cost, 5)
		}
		return cost
	}
	return slices.MinFunc(names, func(a, b string) int { return cost(a) - cost(b) })
}

func fold(text string) string { return strings.ToLower(clip(text)) }

// resembles allows a typo in about every third letter.
func resembles(misspelt, name string) bool {
	return overlaps(misspelt, name) || editDistance(misspelt, name) <= (len(name)+1)/3
}

// overlaps tells that one holds the other: "authorization" means
// authorization_header.
func overlaps(misspelt, name string) bool {
	return len(misspelt) > 3 && (strings.Contains(name, misspelt) || len(name) > 3 && strings.Contains(misspelt, name))
}

// editDistance counts the insertions, deletions, substitutions and transpositions
// that turn a into b: the optimal string alignment distance.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := 1
			if a[i-1] == b[j-1] {
				change = 0
			}
			d[i][j] = min(d[i-1][j]+1, d[i][j-1]+1, d[i-1][j-1]+change)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
