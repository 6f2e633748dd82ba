package console_test

import (
	"cmp"
	"io"
	"iter"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// visitor is a browser without script: it keeps cookies, follows links, and
// submits forms with the very inputs that the page has.
type visitor struct {
	t      *testing.T
	base   string
	client *http.Client
	header http.Header
}

func newVisitor(t *testing.T, base string) *visitor {
	client := &http.Client{Jar: must(cookiejar.New(nil)), Transport: &http.Transport{}}
	t.Cleanup(client.CloseIdleConnections)
	return &visitor{t: t, base: base, client: client, header: http.Header{}}
}

func (s *site) stranger() *visitor { return newVisitor(s.t, s.URL) }

func (s *site) signIn(key string) *visitor {
	s.t.Helper()
	v := s.stranger()
	v.get("/signin").press("Sign in with this key", "key", key).want(http.StatusOK, "Sign out")
	return v
}

func (s *site) owner() *visitor { return s.signIn(s.OwnerKey) }

// page is where a request ended up, after any redirects.
type page struct {
	*visitor
	status int
	url    *url.URL
	reply  http.Header
	source string
	root   *html.Node
}

func (v *visitor) get(path string) *page { return v.do(http.MethodGet, path, nil) }

func (v *visitor) do(method, path string, form url.Values) *page {
	v.t.Helper()
	if strings.HasPrefix(path, "/") {
		path = v.base + path
	}
	request := must(http.NewRequestWithContext(v.t.Context(), method, path, strings.NewReader(form.Encode())))
	request.Header = v.header.Clone()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	source := string(must(io.ReadAll(response.Body)))
	return &page{v, response.StatusCode, response.Request.URL, response.Header, source, must(html.Parse(strings.NewReader(source)))}
}

func elements(root *html.Node, tags ...string) iter.Seq[*html.Node] {
	return func(yield func(*html.Node) bool) {
		for n := range root.Descendants() {
			if n.Type == html.ElementNode && slices.Contains(tags, n.Data) && !yield(n) {
				return
			}
		}
	}
}

func attribute(n *html.Node, name string) (string, bool) {
	i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name })
	if i < 0 {
		return "", false
	}
	return n.Attr[i].Val, true
}

func attr(n *html.Node, name string) string {
	value, _ := attribute(n, name)
	return value
}

func rawText(root *html.Node) string {
	var text strings.Builder
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			text.WriteString(n.Data)
		}
	}
	return text.String()
}

func textOf(n *html.Node) string { return strings.Join(strings.Fields(rawText(n)), " ") }

// want checks the status, and that the page says each of the texts.
func (p *page) want(status int, texts ...string) *page {
	p.t.Helper()
	said := textOf(p.root)
	if p.status != status {
		p.t.Fatalf("%s: status %d, want %d:\n%s", p.url, p.status, status, said)
	}
	for _, text := range texts {
		if !strings.Contains(said, text) {
			p.t.Fatalf("%s does not say %q:\n%s", p.url, text, said)
		}
	}
	return p
}

func (p *page) says(texts ...string) *page {
	p.t.Helper()
	return p.want(http.StatusOK, texts...)
}

// lacks checks that none of the texts is anywhere in the page's source.
func (p *page) lacks(texts ...string) *page {
	p.t.Helper()
	for _, text := range texts {
		if strings.Contains(p.source, text) {
			p.t.Errorf("%s holds %q", p.url, text)
		}
	}
	return p
}

// find returns the first element whose label is, or whose text starts with, the given one.
func (p *page) find(tag, text string) *html.Node {
	p.t.Helper()
	for n := range elements(p.root, tag) {
		if attr(n, "type") != "button" && attr(n, "popovertarget") == "" && strings.HasPrefix(cmp.Or(attr(n, "aria-label"), textOf(n)), text) {
			return n
		}
	}
	p.t.Fatalf("%s has no %s %q:\n%s", p.url, tag, text, textOf(p.root))
	return nil
}

func (p *page) follow(text string) *page {
	p.t.Helper()
	return p.get(attr(p.find("a", text), "href"))
}

// press submits a button's form, after changing the inputs given as names and
// values in turn. A name that is repeated gets several values.
func (p *page) press(text string, changes ...string) *page {
	p.t.Helper()
	method, action, values := p.submission(text, changes...)
	if method == "" {
		return p.get(cmp.Or(action, p.url.Path) + "?" + values.Encode())
	}
	return p.do(http.MethodPost, action, values)
}

// submission returns what press would send.
func (p *page) submission(text string, changes ...string) (method, action string, values url.Values) {
	p.t.Helper()
	button := p.find("button", text)
	form := button
	for form.Data != "form" {
		form = form.Parent
	}
	values, changed := inputs(form), url.Values{}
	for change := range slices.Chunk(changes, 2) {
		if !values.Has(change[0]) {
			p.t.Fatalf("%s: the form of %q has no input %s", p.url, text, change[0])
		}
		changed.Add(change[0], change[1])
	}
	maps.Copy(values, changed)
	if name := attr(button, "name"); name != "" {
		values.Add(name, attr(button, "value"))
	}
	return attr(form, "method"), cmp.Or(attr(button, "formaction"), attr(form, "action")), values
}

// inputs returns what a browser would send for the inputs below root.
func inputs(root *html.Node) url.Values {
	values := url.Values{}
	for n := range elements(root, "input", "textarea", "select") {
		name, kind := attr(n, "name"), attr(n, "type")
		switch _, checked := attribute(n, "checked"); {
		case n.Data == "textarea":
			values.Add(name, strings.ReplaceAll(rawText(n), "\n", "\r\n"))
		case n.Data == "select":
			for option := range elements(n, "option") {
				if _, selected := attribute(option, "selected"); selected || !values.Has(name) {
					values.Set(name, attr(option, "value"))
				}
			}
		case kind != "checkbox" && kind != "radio":
			values.Add(name, attr(n, "value"))
		case checked:
			values.Add(name, cmp.Or(attr(n, "value"), "on"))
		}
	}
	return values
}

// refused checks that one input alone is marked, why, and that it kept its text.
func (p *page) refused(name, typed, why string) *page {
	p.t.Helper()
	var marked []string
	for n := range elements(p.root, "input", "textarea", "select") {
		if attr(n, "aria-invalid") == "true" {
			marked = append(marked, attr(n, "name"))
		}
	}
	if marked = slices.Compact(marked); p.status < http.StatusBadRequest || !slices.Equal(marked, []string{name}) {
		p.t.Fatalf("%s: status %d marks %q, want a refusal that marks %s:\n%s", p.url, p.status, marked, name, textOf(p.root))
	}
	if kept := inputs(p.root).Get(name); kept != typed {
		p.t.Errorf("%s holds %q, want %q", name, kept, typed)
	}
	return p.want(p.status, why)
}

// rows returns the number of rows in the page's tables.
func (p *page) rows() (n int) {
	for body := range elements(p.root, "tbody") {
		n += len(slices.Collect(elements(body, "tr")))
	}
	return n
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
