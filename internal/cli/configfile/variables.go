package configfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Variables are replaced after parsing, so that no value can change the file's
// structure and comments need none. Until then two private-use characters
// stand in for the braces, which YAML would take for its own in {key: ${NAME}}.
const (
	variableStart = "\ue000"
	variableEnd   = "\ue001"
)

var (
	written = regexp.MustCompile(`\$\$\{|\$\{([A-Za-z_][A-Za-z0-9_]*(?::-[^{}\n]*)?)\}`)
	marked  = regexp.MustCompile(`\$\$\{|\$\{|` + variableStart + `[^` + variableEnd + `]*` + variableEnd + `?`)
)

func markVariables(line []byte) []byte {
	return written.ReplaceAllFunc(line, func(match []byte) []byte {
		if string(match) == "$${" {
			return match
		}
		return []byte(variableStart + string(match[2:len(match)-1]) + variableEnd)
	})
}

var errVariable = errors.New("a variable is written ${NAME} or ${NAME:-default}; write $${ for the characters ${")

// expand replaces the variables in a scalar. An empty one counts as unset:
// that is what a CI system passes for a secret that it does not have. A standIn,
// if given, takes the place of an unset one.
func expand(text string, lookup LookupEnv, standIn string) (string, error) {
	var failure error
	text = marked.ReplaceAllStringFunc(text, func(match string) string {
		if match == "$${" {
			return "${"
		}
		inner, closed := strings.CutSuffix(strings.TrimPrefix(match, variableStart), variableEnd)
		name, fallback, hasFallback := strings.Cut(inner, ":-")
		value, set := lookup(name)
		switch {
		case !closed:
			failure = cmp.Or(failure, errVariable)
		case value != "":
			return value
		case hasFallback:
			return fallback
		case standIn != "":
			return standIn
		case set:
			failure = cmp.Or(failure, fmt.Errorf("the variable %s is empty; give it a value, or write ${%[1]s:-} to allow that", name))
		default:
			failure = cmp.Or(failure, fmt.Errorf("the variable %s is not set; export it, or write ${%[1]s:-default}", name))
		}
		return ""
	})
	if strings.Contains(text, variableEnd) {
		failure = cmp.Or(failure, errVariable)
	}
	return text, failure
}
