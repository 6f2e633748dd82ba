package console_test

import (
	"encoding/csv"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// crawl visits every page that links lead to from the given ones.
func (v *visitor) crawl(visit func(*page), paths ...string) {
	seen := map[string]bool{}
	for len(paths) > 0 {
		path, _, _ := strings.Cut(paths[0], "#")
		if paths = paths[1:]; path == "" || seen[path] {
			continue
		}
		seen[path] = true
		p := v.get(path)
		visit(p)
		for link := range elements(p.root, "a") {
			if paths = append(paths, attr(link, "href")); !strings.ContainsAny(attr(link, "href")[:1], "/#") {
				v.t.Errorf("%s links to %s", p.url, attr(link, "href"))
			}
		}
	}
}

func TestMarkupShowsAsTextOnEveryPage(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s, pages := filled(t, markup)
	inert := func(p *page) {
		if p.status != http.StatusOK && p.url.Path != pages["missing"] {
			t.Errorf("%s: status %d", p.url, p.status)
		}
		if p.url.Path != "/audit.csv" {
			p.lacks("<blink", "ZgotmplZ").want(p.status, markup) // at least as the environment's name
		}
	}
	v := s.owner()
	v.crawl(inert, slices.Collect(maps.Values(pages))...)
	inert(v.get(pages["policy"]).press("Test against history"))
	inert(v.get(pages["webhook"]).press("Send a test"))
	inert(v.get(pages["preview"]).press("Preview it", "event", `{"event_type":"share","subject":"<blink>","<blink>":1}`))
	v.get(pages["add-webhook"]).press("Add the webhook", "url", markup, "filter", markup).refused("url", markup, "URL").lacks("<blink")

	// The reply, which echoes it, is there as text.
	v.get(pages["delivery"]).says(markup + ` {"event_type":"request"`)
}

func TestAUserSeesNoPersonalDataAndNoControl(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s, pages := filled(t, "plain")
	v := s.signIn(s.newKey("Reader", settings.User, "live").Key)
	visited := 0
	v.crawl(func(p *page) {
		visited++
		p.want(http.StatusOK).lacks(birthDate, legalName, email("ines"), email("omar"), "whsec_", `value="account"`, `popovertarget="erase"`)
		for form := range elements(p.root, "form") {
			if attr(form, "method") != "" && attr(form, "action") != "/signout" {
				t.Errorf("%s offers a form for %s", p.url, attr(form, "action"))
			}
		}
	}, "/")
	if visited < 50 {
		t.Errorf("only %d pages were reached", visited)
	}
	for _, name := range []string{"setup", "add-webhook", "preview", "rules", "rule", "policy", "settings", "keys"} {
		v.get(pages[name]).want(http.StatusForbidden)
	}
	v.get(pages["event"] + "?privacy=full").want(http.StatusForbidden)
	s.owner().get(pages["delivery"]).says(birthDate) // so it was there to be leaked
}

func TestEachRoleIsOfferedOnlyWhatItMayDo(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s, _ := filled(t, "plain")
	for role, forms := range map[settings.Role]*regexp.Regexp{
		settings.Responder: regexp.MustCompile(`^/signout$|/alerts/\w+$|/decisions/\w+/(approvals|withdraw)$|/blocks$`),
		settings.Admin:     regexp.MustCompile(`^/signout$|^/envs/live/`),
	} {
		s.signIn(s.newKey("Operator", role, "live").Key).crawl(func(p *page) {
			if p.want(http.StatusOK); role == settings.Responder {
				p.lacks(birthDate, legalName, email("ines"), "Dismiss as false")
			}
			for form := range elements(p.root, "form") {
				if attr(form, "method") == "post" && !forms.MatchString(attr(form, "action")) {
					t.Errorf("%s offers the role %s a form for %s", p.url, role, attr(form, "action"))
				}
			}
		}, "/")
	}
}

func TestAUserCannotPostAnAdminsForms(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s, pages := filled(t, "plain")
	owner, v := s.owner(), s.signIn(s.newKey("Reader", settings.User, "*").Key)
	tokens, before, posted := inputs(v.get("/").root), s.stored(), 0
	for _, path := range pages {
		for form := range elements(owner.get(path).root, "form") {
			if action, values := attr(form, "action"), inputs(form); attr(form, "method") != "" && action != "/signout" {
				values["csrf"], values["once"] = tokens["csrf"], tokens["once"]
				values.Set("confirm", "live")
				v.do(http.MethodPost, action, values).want(http.StatusForbidden)
				posted++
			}
		}
	}
	if posted < 20 || s.stored() != before {
		t.Errorf("%d forms were posted; the settings changed: %t", posted, s.stored() != before)
	}
}

func TestAnotherEnvironmentIsOutOfSight(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	must(s.Admin.CreateEnvironment(t.Context(), admin.Operator(), []byte(`{"id":"lab"}`)))
	v := s.signIn(s.newKey("Lab only", settings.Owner, "lab").Key)
	v.crawl(func(p *page) {
		p.want(http.StatusOK).lacks("Live</a>", live, "First owner key", "Create an environment")
	}, "/envs", "/keys")
	for _, path := range listPages {
		v.get(path).want(http.StatusNotFound)
	}
}

func TestPersonalDataIsShownOnRequestAndAudited(t *testing.T) {
	t.Parallel()
	s, pages := filled(t, "plain")
	v := s.owner()
	for _, path := range listPages {
		v.get(path).lacks(birthDate)
	}
	event := v.get(pages["event"]).says("tok_").lacks(birthDate)
	equal(t, "readings before", len(s.trail(audit.PersonalDataRead)), 0)
	event.follow("Show personal data").says(birthDate).follow("Hide personal data").lacks(birthDate)
	equal(t, "readings after", len(s.trail(audit.PersonalDataRead)), 1)
}

func TestTheExportHasEveryRecordAndNoFormula(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	formulas := []string{"=1+1", "+1", "-1", "@SUM(1)", "\t=1", " =1", `a,"b"` + "\n=1"}
	var signIns errgroup.Group
	for i := range admin.MaxCount + 10 {
		caller := admin.Operator()
		caller.Member, caller.UserAgent = formulas[i%len(formulas)], formulas[i%len(formulas)]
		signIns.Go(func() error { return s.Admin.RecordSignIn(t.Context(), caller, "oidc") })
	}
	s.check(signIns.Wait())

	trail := s.owner().get("/audit").press("Filter", "kind", string(audit.SignIn), "query", "oidc")
	equal(t, "rows of a page", trail.follow("Older").rows(), admin.DefaultCount)
	export := trail.follow("Export CSV")
	records := must(csv.NewReader(strings.NewReader(export.source)).ReadAll())
	equal(t, "records", len(records)-1, admin.MaxCount+10)
	actors := map[string]bool{}
	for _, record := range records[1:] {
		actor := record[slices.Index(records[0], "actor")]
		actors[actor] = true
		equal(t, "user agent", record[slices.Index(records[0], "user_agent")], actor)
	}
	want := map[string]bool{"'=1+1": true, "'+1": true, "'-1": true, "'@SUM(1)": true, "'\t=1": true, "' =1": true, formulas[6]: true}
	if !maps.Equal(actors, want) {
		t.Errorf("the actors are %v", actors)
	}
	trail.get("/audit.csv?start="+url.QueryEscape("last week")).want(http.StatusBadRequest, "not a time")
}
