package configfile

import (
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"go.yaml.in/yaml/v3"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/schema"
)

const (
	// fileSuffix makes a secret's key take the path of a file that holds it.
	fileSuffix = "_file"
	// ignoredPrefix starts the top-level keys that only hold anchors.
	ignoredPrefix = "x-"
	// maxSteps stops aliases that multiply each other.
	maxSteps = 1 << 18
)

// converter writes YAML nodes as JSON, and notes the line of each setting.
type converter struct {
	*File
	dir    string
	lookup LookupEnv
	out    *jsontext.Encoder
	steps  int
	// checking reads the tests too, and lets connections lack their secrets.
	checking bool
}

// place is where in the settings a node stands, and what belongs there.
type place struct {
	path string
	typ  reflect.Type
	enum []string
	// secret allows the _file form: of the value, or of each value of a map.
	secret   bool
	fromFile bool
}

func (c *converter) refuse(node *yaml.Node, path, message string, args ...any) error {
	return &textfile.Error{File: c.name, Line: node.Line, Err: problem.Invalid(path, message, args...)}
}

// follow returns the node that an alias stands for.
func (c *converter) follow(node *yaml.Node) (*yaml.Node, error) {
	if c.steps++; c.steps > maxSteps || c.out.OutputOffset() > maxSize {
		return nil, c.refuse(node, "", "the configuration is too large once its aliases are filled in; use fewer")
	}
	if node.Kind == yaml.AliasNode {
		return node.Alias, nil
	}
	return node, nil
}

func (c *converter) value(node *yaml.Node, at place) error {
	node, err := c.follow(node)
	if err != nil {
		return err
	}
	if at.typ.Kind() == reflect.Pointer {
		at.typ = at.typ.Elem()
	}
	switch kind := at.typ.Kind(); {
	case node.Kind == yaml.ScalarNode && node.Anchor != "" && node.Value == "":
		return c.refuse(node, at.path, "YAML takes a leading & for an anchor; put the whole value in quotes")
	case isNull(node) && !at.fromFile:
		return c.out.WriteToken(jsontext.Null)
	case kind == reflect.Struct, kind == reflect.Map:
		return c.object(node, at)
	case kind == reflect.Slice:
		return c.list(node, at)
	default:
		return c.scalar(node, at)
	}
}

func (c *converter) list(node *yaml.Node, at place) error {
	if node.Kind != yaml.SequenceNode {
		return c.refuse(node, at.path, `must be a list: write [a, b], or start each item's line with "- "`)
	}
	if err := c.out.WriteToken(jsontext.BeginArray); err != nil {
		return err
	}
	for i, item := range node.Content {
		path := settings.Item(at.path, i)
		c.lines[path] = item.Line
		if err := c.value(item, place{path: path, typ: at.typ.Elem(), enum: at.enum}); err != nil {
			return err
		}
	}
	return c.out.WriteToken(jsontext.EndArray)
}

func (c *converter) object(node *yaml.Node, at place) error {
	pairs, err := c.pairs(node, at.path, nil)
	if err != nil {
		return err
	}
	if err := c.out.WriteToken(jsontext.BeginObject); err != nil {
		return err
	}
	taken := map[string]bool{}
	for _, p := range pairs {
		if at.path == "" && strings.HasPrefix(p.name, ignoredPrefix) {
			continue
		}
		if p.name == "tests" && at.typ == reflect.TypeFor[admin.FileEnvironment]() && !c.checking {
			continue
		}
		name, inner, err := c.member(p, at)
		switch {
		case err != nil:
			return err
		case taken[name] && p.merged:
			continue
		case taken[name]:
			return c.refuse(p.key, inner.path, "is already set on line %d; keep one", c.lines[inner.path])
		}
		taken[name], c.lines[inner.path] = true, p.key.Line
		if err := c.out.WriteToken(jsontext.String(name)); err != nil {
			return c.refuse(p.key, at.path, "a key is not valid UTF-8")
		}
		if err := c.value(p.value, inner); err != nil {
			return err
		}
	}
	return c.out.WriteToken(jsontext.EndObject)
}

// member returns the name that a key has in the API, and its place.
func (c *converter) member(p pair, parent place) (string, place, error) {
	path := func(name string) string { return strings.TrimPrefix(parent.path+"."+name, ".") }
	stem, fromFile := strings.CutSuffix(p.name, fileSuffix)
	if parent.typ.Kind() == reflect.Map {
		if !parent.secret {
			stem, fromFile = p.name, false
		}
		return stem, place{path: path(stem), typ: parent.typ.Elem(), fromFile: fromFile}, nil
	}
	var names []string
	for _, m := range schema.Members(parent.typ) {
		if m.Name == p.name || m.HasFileForm() && m.Name == stem {
			return m.Name, place{path(m.Name), m.Type, m.Enum, m.Secret == settings.SecretWhole, m.Name != p.name}, nil
		}
		if names = append(names, m.Name); m.HasFileForm() && fromFile {
			names = append(names, m.Name+fileSuffix)
		}
	}
	shown := keyWord.FindString(p.name)
	if strings.HasPrefix(p.name, shown+":") && slices.Contains(names, shown) {
		return "", place{}, c.refuse(p.key, path(shown), "put a space after the colon")
	}
	return "", place{}, c.refuse(p.key, path(shown), "unknown key; %s", settings.Suggest(p.name, "keys here", names))
}
