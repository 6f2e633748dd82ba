//go:build unix

package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// block is one fenced block of a page, with what the comments before it say.
type block struct {
	place    string // such as README.md:12
	language string
	text     string

	notRun, file, expect string
}

// manual returns the blocks of each page, by its path in the repository.
func manual(t *testing.T) map[string][]block {
	t.Helper()
	pages := map[string][]block{}
	err := fs.WalkDir(os.DirFS(".."), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && !strings.HasPrefix(path, "docs") && !strings.HasPrefix(path, "examples"):
			return fs.SkipDir
		case filepath.Ext(path) != ".md":
			return nil
		}
		text, err := os.ReadFile(filepath.Join("..", path))
		pages[path] = blocksOf(path, string(text))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

var (
	fenced     = regexp.MustCompile("(?m)((?:^ *<!--.*-->\n+)*)^( *)```(\\w*)\n((?s:.*?))^ *```$")
	annotation = regexp.MustCompile(`<!-- (not run|file|expect): (.*?) -->`)
)

func blocksOf(path, page string) []block {
	var blocks []block
	for _, at := range fenced.FindAllStringSubmatchIndex(page, -1) {
		group := func(i int) string { return page[at[2*i]:at[2*i+1]] }
		b := block{
			place:    fmt.Sprintf("%s:%d", path, 1+strings.Count(page[:at[4]], "\n")),
			language: group(3),
			text:     strings.ReplaceAll("\n"+group(4), "\n"+group(2), "\n")[1:],
		}
		fields := map[string]*string{"not run": &b.notRun, "file": &b.file, "expect": &b.expect}
		for _, comment := range annotation.FindAllStringSubmatch(group(1), -1) {
			*fields[comment[1]] = comment[2]
		}
		blocks = append(blocks, b)
	}
	return blocks
}

var (
	link    = regexp.MustCompile(`\]\(([^)#:\s]*)(?:#([^)\s]*))?\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	noSlug  = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestDocsLinksLeadSomewhere(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for page := range manual(t) {
		path := filepath.Join("..", page)
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, found := range link.FindAllStringSubmatch(fenced.ReplaceAllString(string(text), ""), -1) {
			target := path
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(path), found[1])
			}
			if _, err := os.Stat(target); err != nil || found[2] != "" && !hasAnchor(target, found[2]) {
				t.Errorf("%s: the link %s leads nowhere", page, found[0][1:])
			}
		}
	}
}

func hasAnchor(path, anchor string) bool {
	text, _ := os.ReadFile(path) // What cannot be read has no anchor.
	for _, title := range heading.FindAllStringSubmatch(string(text), -1) {
		if strings.ReplaceAll(noSlug.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}
