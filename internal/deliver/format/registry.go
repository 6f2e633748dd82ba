package format

import (
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// protocol registers a format.
type protocol struct {
	name    string
	detects func(*url.URL) bool
	build   func(destination) (Format, error)
}

// protocols is in the order of detection. CrowdStrike precedes Splunk, whose
// paths it shares, and json takes whatever is left.
var protocols = []protocol{
	{"syslog", isSyslog, newSyslog},
	{"slack", isSlack, newSlack},
	{"crowdstrike", isCrowdStrike, newCrowdStrike},
	{"splunk", isSplunk, newSplunk},
	{"elasticsearch", isElasticsearch, newElasticsearch},
	{"sentinel", isSentinel, newSentinel},
	{"otlp", isOTLP, newOTLP},
	{"datadog", isDatadog, newDatadog},
	{JSON, func(*url.URL) bool { return true }, newJSON},
}

// Names lists the values of a webhook's format: auto, json, then the rest by name.
func Names() []string {
	var names []string
	for _, p := range protocols {
		if p.name != JSON {
			names = append(names, p.name)
		}
	}
	slices.Sort(names)
	return append([]string{settings.FormatAuto, JSON}, names...)
}

// Detect names the format that a URL's scheme, host and path call for.
func Detect(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil {
		return JSON
	}
	return protocols[slices.IndexFunc(protocols, func(p protocol) bool { return p.detects(u) })].name
}

// New returns a webhook's format. Its errors are refusals that name the setting
// at fault, so it is also the check before a webhook is saved.
func New(hook *settings.Webhook) (Format, error) {
	name := hook.Format
	if name == "" || name == settings.FormatAuto {
		name = Detect(hook.URL)
	}
	i := slices.IndexFunc(protocols, func(p protocol) bool { return p.name == name })
	if i < 0 {
		return nil, settings.CheckOneOf("format", name, Names()...)
	}
	if hook.IsRecover() && name != JSON {
		return nil, problem.Invalid("format", "a recover webhook cannot use the %s format, because its reply decides a recovery "+
			"and a logging service would approve every one; point it at a receiver that decides, with the json format", name)
	}
	u, err := url.Parse(hook.URL)
	if err != nil || u.Hostname() == "" {
		return nil, problem.Invalid("url", "must be a URL like https://host/path")
	}
	f, err := protocols[i].build(newDestination(name, u, hook))
	if err != nil {
		return nil, err
	}
	if err := checkFit(f, u, hook.Options); err != nil {
		return nil, err
	}
	return f, nil
}

// checkFit refuses settings that promise something the format will not do.
func checkFit(f Format, u *url.URL, options settings.Options) error {
	_, acknowledges := f.(Acknowledger)
	_, authenticates := f.(Authenticator)
	switch name, streams := f.Spec().Name, f.Spec().Transport == Stream; {
	case streams && !isSyslog(u):
		return problem.Invalid("url", "the %s format needs a URL like tls://host:6514 or tcp://host:514", name)
	case !streams && isSyslog(u):
		return problem.Invalid("url", "the %s format needs an https:// or http:// URL; for tcp:// and tls://, use the syslog format", name)
	case options.Ack && !acknowledges:
		return problem.Invalid("options.ack", "the %s format has no acknowledgement; remove it, or use the splunk format", name)
	case wantsToken(options) && !authenticates:
		return problem.Invalid("options.token_url", "the %s format fetches no token; remove token_url, client_id and client_secret, "+
			"or use the sentinel format", name)
	}
	return nil
}

func wantsToken(o settings.Options) bool {
	return o.TokenURL != "" || o.ClientID != "" || o.ClientSecret != ""
}

// hostIn reports whether u's host is one of the domains or lies below one.
func hostIn(u *url.URL, domains ...string) bool {
	host := "." + strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	return slices.ContainsFunc(domains, func(domain string) bool { return strings.HasSuffix(host, "."+domain) })
}

// pathEnds reports whether u's path ends in one of the suffixes, whatever
// prefix a reverse proxy gave it.
func pathEnds(u *url.URL, suffixes ...string) bool {
	path := strings.TrimRight(u.Path, "/")
	return slices.ContainsFunc(suffixes, func(suffix string) bool { return strings.HasSuffix(path, suffix) })
}
