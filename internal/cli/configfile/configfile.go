// Package configfile turns a YAML configuration into the JSON that a server
// applies, and traces the server's refusals back to the file's lines.
//
// The settings' Go types steer the reading, so YAML's guesses never apply: the
// region no stays "no", and the secret 0123 keeps its zero.
package configfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxSize bounds the file, each file that it names, and the resulting JSON.
const maxSize = 4 << 20

// LookupEnv finds a variable's value, as os.LookupEnv does.
type LookupEnv func(name string) (string, bool)

// File is a configuration with its variables and _file forms filled in.
type File struct {
	// JSON holds secrets in the clear.
	JSON []byte
	// Environments are as written: without defaults, and not yet checked.
	Environments []settings.Environment

	name string
	// standIns are the paths of the values that could not be had.
	standIns []string
	lines    map[string]int // by path, such as environments[0].webhooks[1].url
}

// Load reads the configuration at path.
func Load(path string, lookup LookupEnv) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return Read(path, file, lookup)
}

// Read is Load for a stream. Errors call it name, and _file forms are relative
// to name's directory.
func Read(name string, r io.Reader, lookup LookupEnv) (*File, error) {
	return readFile(name, r, converter{lookup: lookup}, &admin.File{})
}

func readFile(name string, r io.Reader, c converter, whole *admin.File) (*File, error) {
	file, err := c.read(name, r, "", whole)
	if err != nil {
		return nil, err
	}
	if whole.Environments == nil {
		return nil, &textfile.Error{File: name, Line: 1, Err: errors.New(`the file lists no environments; start it with "environments:", then "- id: live"`)}
	}
	for _, env := range whole.Environments {
		file.Environments = append(file.Environments, env.Environment)
	}
	return file, nil
}

// ReadPolicy reads a file that holds a recovery policy alone, as YAML or JSON.
// The File locates the refusals whose paths start with "policy".
func ReadPolicy(name string, r io.Reader, lookup LookupEnv) (settings.Policy, *File, error) {
	var policy settings.Policy
	file, err := (&converter{lookup: lookup}).read(name, r, "policy", &policy)
	return policy, file, err
}

// read decodes a file into target, which stands at path in the settings.
func (c *converter) read(name string, r io.Reader, path string, target any) (*File, error) {
	text, err := textfile.ReadAll(name, r, maxSize)
	if err != nil {
		return nil, err
	}
	root, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	c.File = &File{name: name, lines: map[string]int{path: root.Line}}
	c.dir, c.out = filepath.Dir(name), jsontext.NewEncoder(&out)
	if err := c.value(root, place{path: path, typ: reflect.TypeOf(target)}); err != nil {
		return nil, err
	}
	c.JSON = out.Bytes()
	return c.File, c.Locate(settings.Decode(c.JSON, target))
}

// Locate adds the file and the line to a refusal whose text starts with a
// setting's path. A setting that the file leaves out gets its parent's line.
// Other errors pass through.
func (f *File) Locate(err error) error {
	if err == nil {
		return nil
	}
	path, _, _ := strings.Cut(err.Error(), ": ")
	for path != "" {
		if line, ok := f.lines[path]; ok {
			return &textfile.Error{File: f.name, Line: line, Err: err}
		}
		path = path[:max(strings.LastIndexAny(path, ".["), 0)]
	}
	return err
}
