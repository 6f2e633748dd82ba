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
	{"s3", isS3, newS3},
	{"slack", isSlack, newSlack},
	{"crowdstrike", isCrowdStrike, newCrowdStrike},
	{"splunk", isSplunk, newSplunk},
	{"elasticsearch", isElasticsearch, newElasticsearch},
	{"sentinel", isSentinel, newSentinel},
	{"otlp", isOTLP, newOTLP},
	{"datadog", isDatadog, newDatadog},
	{JSON, func(*url.URL) bool { return true }, newJSON},
	// Stored webhooks to these URLs get json under format auto, which an upgrade
	// must not change. So these two are only suggested.
	{PagerDuty, isPagerDuty, newPagerDuty},
	{"teams", isTeams, newTeams},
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

// Suggest names a format that fits a URL and that [Detect] never picks, or "".
func Suggest(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil {
		return ""
	}
	undetected := protocols[1+slices.IndexFunc(protocols, func(p protocol) bool { return p.name == JSON }):]
	if i := slices.IndexFunc(undetected, func(p protocol) bool { return p.detects(u) }); i >= 0 {
		return undetected[i].name
	}
	return ""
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
	if err := checkScheme(name, u); err != nil {
		return nil, err
	}
	f, err := protocols[i].build(newDestination(name, u, hook))
	if err != nil {
		return nil, err
	}
	if err := checkFit(f, hook); err != nil {
		return nil, err
	}
	return f, nil
}

func checkScheme(name string, u *url.URL) error {
	switch {
	case name == "syslog" && !isSyslog(u):
		return problem.Invalid("url", "the syslog format needs a URL like tls://host:6514 or tcp://host:514")
	case name == "s3" && !isS3(u):
		return problem.Invalid("url", "the s3 format needs a URL like s3://BUCKET/PREFIX; another store's address goes in options.endpoint")
	case name != "syslog" && isSyslog(u), name != "s3" && isS3(u):
		return problem.Invalid("url", "the %s format needs an https:// or http:// URL; for tcp:// and tls://, use the syslog format, and for s3://, s3", name)
	}
	return nil
}

// checkFit refuses settings that promise something the format will not do.
func checkFit(f Format, hook *settings.Webhook) error {
	_, acknowledges := f.(Acknowledger)
	_, authenticates := f.(Authenticator)
	dated := f.(interface{ isDated() bool }).isDated() // every format embeds destination
	switch name, options := f.Spec().Name, hook.Options; {
	case hook.Body != "" && name != JSON:
		return problem.Invalid("body", "the %s format builds its own body; remove it, or set format to json", name)
	case options.RoutingKey != "" && name != PagerDuty:
		return problem.Invalid("options.routing_key", "the %s format has no routing key; remove it, or set format to pagerduty", name)
	case usesBucket(options) && name != "s3":
		return problem.Invalid("options", "endpoint, region, access_key_id, secret_access_key and flush are for the s3 format; remove them, or use an s3:// URL")
	case options.Time == settings.TimeEvent && !dated:
		return problem.Invalid("options.time", "the %s format has no time to choose here; remove it, or use a SIEM format with an envelope", name)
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
