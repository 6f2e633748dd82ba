package configfile

import (
	"regexp"
	"slices"

	"go.yaml.in/yaml/v3"
)

// keyWord is as much of an unknown key as an error repeats. Where a colon or
// its space is missing, the rest is the value.
var keyWord = regexp.MustCompile(`^[\pL\pN_.-]{0,40}`)

// pair is one key of a mapping, with its value.
type pair struct {
	name       string
	key, value *yaml.Node
	// merged says that << brought it in, so that it yields to an earlier one.
	merged bool
}

// pairs lists a mapping's own keys, then those that it merges. within holds
// the mappings that are being merged, to refuse a cycle.
func (c *converter) pairs(node *yaml.Node, path string, within []*yaml.Node) ([]pair, error) {
	node, err := c.follow(node)
	switch {
	case err != nil:
		return nil, err
	case node.Kind != yaml.MappingNode:
		return nil, c.refuse(node, path, `expected lines of "key: value" here, with a space after the colon`)
	case slices.Contains(within, node):
		return nil, c.refuse(node, path, "<< merges a mapping into itself; remove it")
	}
	var own, merged []pair
	for entry := range slices.Chunk(node.Content, 2) {
		key, err := c.follow(entry[0])
		if err != nil {
			return nil, err
		}
		if key.ShortTag() == "!!merge" {
			more, err := c.merge(entry[1], path, append(within, node))
			if err != nil {
				return nil, err
			}
			merged = append(merged, more...)
			continue
		}
		name, err := expand(key.Value, c.lookup, "")
		switch {
		case key.Kind != yaml.ScalarNode:
			return nil, c.refuse(key, path, "a key must be plain text; quote a value that starts with { or [")
		case err != nil:
			return nil, c.refuse(key, path, "%v", err)
		}
		own = append(own, pair{name, key, entry[1], len(within) > 0})
	}
	return append(own, merged...), nil
}

// merge lists the keys of <<'s value: one mapping, or a list of them.
func (c *converter) merge(value *yaml.Node, path string, within []*yaml.Node) ([]pair, error) {
	sources := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		sources = value.Content
	}
	var all []pair
	for _, source := range sources {
		pairs, err := c.pairs(source, path, within)
		if err != nil {
			return nil, err
		}
		all = append(all, pairs...)
		c.steps += len(pairs)
	}
	return all, nil
}
