package configfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"go.yaml.in/yaml/v3"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var durationType = reflect.TypeFor[settings.Duration]()

func (c *converter) scalar(node *yaml.Node, at place) error {
	if node.Kind != yaml.ScalarNode {
		return c.refuse(node, at.path, "must be a single value; quote one that starts with [ or {, or holds a colon")
	}
	text, err := expand(node.Value, c.lookup, "")
	if err == nil && at.fromFile {
		text, err = c.readSecret(text)
	}
	if err != nil && !errors.Is(err, errVariable) && c.checking && connections.MatchString(at.path) {
		var ok bool
		if text, ok = c.standInFor(node.Value, at); !ok {
			return c.leaveUnset(at)
		}
		err = nil
	}
	var token jsontext.Token
	if err == nil {
		token, err = tokenFor(text, at)
	}
	if err != nil {
		return c.refuse(node, at.path, "%v", err)
	}
	return c.out.WriteToken(token)
}

// pathLike tells a path from a secret that was written in its place.
var pathLike = regexp.MustCompile(`^\.{0,2}/.*/|\.[a-z]{2,8}$`)

// readSecret returns a file's text without the white space that editors and
// echo leave around it.
func (c *converter) readSecret(path string) (string, error) {
	if path == "" {
		return "", errors.New("the _file form needs the path of a file")
	}
	shown := "the file named here"
	if pathLike.MatchString(path) {
		shown = path
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(c.dir, path)
	}
	text, err := textfile.ReadFile(path, maxSize)
	if err != nil {
		cause := cmp.Or(errors.Unwrap(err), errors.New("it is too large"))
		return "", fmt.Errorf("%s cannot be read: %w; a relative path starts at this file's directory", shown, cause)
	}
	secret := strings.TrimSpace(lineEnds.Replace(string(text)))
	if secret == "" {
		return "", fmt.Errorf("%s is empty; put the secret in it", shown)
	}
	return secret, nil
}

// tokenFor reads text as the type that its place wants.
func tokenFor(text string, at place) (jsontext.Token, error) {
	word := strings.ToLower(strings.TrimSpace(text))
	switch kind := at.typ.Kind(); {
	case !utf8.ValidString(text):
		return jsontext.Token{}, errors.New("the value is not valid UTF-8")
	case at.typ == durationType:
		// Case is kept: 1M may well mean a month.
		_, err := settings.ParseDuration(strings.TrimSpace(text))
		return jsontext.String(word), err
	case kind == reflect.Bool:
		return boolToken(word)
	case kind == reflect.Int:
		n, err := strconv.ParseInt(word, 10, 32)
		if err != nil {
			return jsontext.Token{}, errors.New("must be a whole number")
		}
		return jsontext.Int(n), nil
	case kind == reflect.Float64:
		n, err := strconv.ParseFloat(word, 64)
		if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
			return jsontext.Token{}, errors.New("must be a number, such as 10 or 0.5")
		}
		return jsontext.Float(n), nil
	case slices.Contains(at.enum, word):
		return jsontext.String(word), nil
	default:
		return jsontext.String(text), nil
	}
}

func boolToken(word string) (jsontext.Token, error) {
	switch word {
	case "true", "yes", "on":
		return jsontext.True, nil
	case "false", "no", "off":
		return jsontext.False, nil
	}
	return jsontext.Token{}, errors.New("must be true or false")
}
