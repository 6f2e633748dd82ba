package console

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const envCookie = "lanyard_env"

// visit is one request, and what is known of the visitor.
type visit struct {
	w    http.ResponseWriter
	r    *http.Request
	ctx  context.Context
	base *url.URL

	// The rest is set once the visitor is known to be signed in.
	caller admin.Caller
	csrf   string
	// token is the one-time token of the forms on the page that answers.
	token string
	// draft is what the visitor had typed on this page, if it is being restored.
	draft url.Values
	// shownForm is the form on the page that answers, which gets its warnings.
	shownForm *form
	name      string
	envs      []envRef
	env       envRef
}

// envRef is an environment as the navigation knows it.
type envRef struct{ ID, Name string }

// Path returns the address of one of the environment's pages.
func (p envRef) Path(segments ...string) string {
	path := []string{"/envs", p.ID}
	for _, segment := range segments {
		path = append(path, url.PathEscape(segment))
	}
	return strings.Join(path, "/")
}

// Search returns the address of a page with a query, given as names and values
// in turn. Empty values are left out.
func (p envRef) Search(page string, pairs ...string) string {
	query := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			query.Add(pair[0], pair[1])
		}
	}
	return withQuery(p.Path(page), query)
}

func withQuery(path string, query url.Values) string {
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

func (c *Console) newVisit(w http.ResponseWriter, r *http.Request) *visit {
	asked := &url.URL{Scheme: "http", Host: r.Host}
	if r.TLS != nil {
		asked.Scheme = "https"
	}
	return &visit{w: w, r: r, ctx: r.Context(), base: cmp.Or(c.publicURL, asked)}
}

// selectEnvironment finds the visitor's environments, and the one that the page is about.
// A page about none keeps the last one in its navigation.
func (c *Console) selectEnvironment(v *visit) error {
	snapshot, err := c.store.Settings(v.ctx)
	if err != nil {
		return err
	}
	v.name = v.caller.Name()
	asked, last := v.r.PathValue("env"), v.cookie(envCookie)
	for _, env := range snapshot.Environments {
		if !v.caller.Reaches(env.ID) {
			continue
		}
		p := envRef{ID: env.ID, Name: cmp.Or(env.Name, env.ID)}
		if v.envs = append(v.envs, p); len(v.envs) == 1 || env.ID == cmp.Or(asked, last) {
			v.env = p
		}
	}
	switch {
	case asked == "":
	case asked != v.env.ID:
		return problem.NotFound("this environment does not exist, or your role does not reach it")
	case asked != last && !v.refreshing():
		v.setCookie(envCookie, asked, sessionLifetime)
	}
	return nil
}

// address returns where the request came from. Forwarding headers are ignored,
// since anyone can send them.
func (v *visit) address() netip.Addr {
	from, _ := netip.ParseAddrPort(v.r.RemoteAddr)
	return from.Addr().Unmap()
}

func (v *visit) query(name string) string  { return strings.TrimSpace(v.r.URL.Query().Get(name)) }
func (v *visit) posted(name string) string { return strings.TrimSpace(v.r.PostFormValue(name)) }

// privacy returns the profile that the visitor asked for. Personal data is
// shown only on request, since each such reading is audited.
func (v *visit) privacy() settings.Profile {
	if v.query("privacy") == string(settings.Full) {
		return settings.Full
	}
	return settings.Pseudonymous
}

// privacyToggle returns the page's own address with the other profile.
func (v *visit) privacyToggle() string {
	if v.privacy() == settings.Full {
		return v.with("privacy", "")
	}
	return v.with("privacy", string(settings.Full))
}

// envOptions offers the environments that the visitor reaches.
func (v *visit) envOptions() (options []option) {
	for _, env := range v.envs {
		options = append(options, option{Value: env.ID, Label: env.Name})
	}
	return options
}

// with returns the page's own address with one parameter changed or removed.
func (v *visit) with(name, value string) string { return withParameter(v.page(), name, value) }

func withParameter(address, name, value string) string {
	path, rawQuery, _ := strings.Cut(address, "?")
	query, _ := url.ParseQuery(rawQuery)
	if query.Set(name, value); value == "" {
		query.Del(name)
	}
	return withQuery(path, query)
}

func (v *visit) posting() bool { return v.r.Method == http.MethodPost }

// page returns the address of the page that is shown or, for a form, of the one
// that it stood on.
func (v *visit) page() string {
	address := v.r.URL.RequestURI()
	if v.posting() {
		address = localPath(v.posted("page"))
	}
	return withParameter(withParameter(address, "result", ""), "draft", "")
}

// refreshing reports whether the script wants the page only for its live regions.
func (v *visit) refreshing() bool { return v.r.Header.Get("Lanyard-Refresh") != "" }

func (v *visit) paging() admin.Paging { return admin.Paging{Cursor: v.query("cursor")} }

// pager links the pages of a list.
type pager struct{ Newest, Older string }

func (v *visit) pager(cursor string) pager {
	var p pager
	if v.query("cursor") != "" {
		p.Newest = v.with("cursor", "")
	}
	if cursor != "" {
		p.Older = v.with("cursor", cursor)
	}
	return p
}

// tab is one of a row of links that set a parameter of the page.
type tab struct {
	Label, Link string
	Current     bool
}

func (v *visit) tabs(name, current string, options []option) []tab {
	tabs := make([]tab, len(options))
	for i, o := range options {
		tabs[i] = tab{Label: o.Label, Link: v.with(name, o.Value), Current: o.Value == current}
	}
	return tabs
}
