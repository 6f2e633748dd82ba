package configfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
)

// parse returns the root of a file's only document.
func parse(name string, text []byte) (*yaml.Node, error) {
	lines := slices.Collect(bytes.Lines([]byte(lineEnds.Replace(string(text)))))
	for i, line := range lines {
		if !utf8.Valid(line) || bytes.ContainsAny(line, variableStart+variableEnd) {
			return nil, &textfile.Error{File: name, Line: i + 1, Err: textfile.ErrEncoding}
		}
		if bytes.ContainsAny(line, "\u0085\u2028\u2029") {
			return nil, &textfile.Error{File: name, Line: i + 1, Err: errors.New("the line holds an invisible Unicode line break; type it again")}
		}
		lines[i] = markVariables(line)
		if len(bytes.TrimSpace(line)) == 0 && bytes.ContainsRune(line, '\t') {
			lines[i] = []byte("\n") // YAML refuses a tab even on a blank line.
		}
	}
	roots, err := documents(lines)
	// A fence may also be text, inside a value.
	if fence := slices.IndexFunc(lines, textfile.IsFence); fence >= 0 && err != nil && fence < faultyLine(lines, err) {
		return nil, &textfile.Error{File: name, Line: fence + 1, Err: textfile.ErrFence}
	}
	switch {
	case err != nil:
		line := faultyLine(lines, err)
		if line > 1 && bytes.Contains(lines[line-2], []byte(":"+noBreakSpace)) {
			line-- // The key that it spoils is taken for the start of a longer one.
		}
		return nil, &textfile.Error{File: name, Line: line, Err: explain(err, string(lines[line-1]))}
	case len(roots) == 0:
		return nil, &textfile.Error{File: name, Line: 1, Err: errors.New("the file is empty")}
	case len(roots) > 1:
		return nil, &textfile.Error{File: name, Line: roots[1].Line, Err: errors.New("a second document starts here; put all environments in one list, without ---")}
	}
	characters := make([][]rune, len(lines))
	for i, line := range lines {
		characters[i] = bytes.Runes(line)
	}
	if line := firstTag(roots[0], characters); line != 0 {
		return nil, &textfile.Error{File: name, Line: line, Err: errTag}
	}
	return roots[0], nil
}

var errTag = errors.New("YAML takes a leading ! for a tag; put the whole value in quotes")

// firstTag returns the line of the first tag other than !!str, or zero. It
// looks at the text, because the parser drops a lone ! without a trace, which
// would turn "deny_if: ! listed(…)" into its opposite.
func firstTag(node *yaml.Node, lines [][]rune) int {
	if node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str" {
		return node.Line
	}
	if node.Kind == yaml.ScalarNode && node.Style == 0 && node.Line <= len(lines) {
		if line := lines[node.Line-1]; node.Column <= len(line) && line[node.Column-1] == '!' {
			return node.Line
		}
	}
	for _, child := range node.Content {
		if line := firstTag(child, lines); line != 0 {
			return line
		}
	}
	return 0
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// documents parses lines, and leaves out the documents that are empty.
func documents(lines [][]byte) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(bytes.Join(lines, nil)))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		if root := document.Content[0]; !isNull(root) {
			roots = append(roots, root)
		}
	}
}

// faultyLine finds the line with which an error first appears. The parser's
// own message names the start of the enclosing block, which may be far away.
func faultyLine(lines [][]byte, fault error) int {
	return 1 + sort.Search(len(lines)-1, func(i int) bool {
		_, err := documents(lines[:i+1])
		return err != nil && err.Error() == fault.Error()
	})
}

const noBreakSpace = "\u00a0"

var parserPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// explain adds the likely remedy to the parser's message.
func explain(err error, line string) error {
	cause := parserPrefix.ReplaceAllString(err.Error(), "")
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]
	remedy := "check the indentation, and quote a value that holds a colon or starts with a sign such as !, * or {"
	switch {
	case strings.Contains(indent, "\t"):
		cause, remedy = "the line is indented with a tab", "use spaces"
	case strings.Contains(line, noBreakSpace):
		cause, remedy = "the line holds a no-break space, as text copied from a web page may", "type a plain one"
	case strings.Contains(line, ": !"):
		return errTag
	case strings.HasPrefix(cause, "unknown anchor"):
		// The parser's message repeats the text, which may be a secret.
		cause, remedy = "* refers to an anchor that is not defined", "quote a value that starts with *"
	case strings.Contains(line, "*") && strings.Contains(cause, "alphabetic"):
		cause, remedy = "a bare * starts an alias", `write "*", in quotes`
	}
	return errors.New("not valid YAML: " + cause + "; " + remedy)
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}
