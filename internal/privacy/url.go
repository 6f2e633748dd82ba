package privacy

import (
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// MaskURL masks whatever may be secret in a webhook's URL: the user and
// password, the values of all but well-known parameters, the fragment, the path
// of a Slack or Discord webhook, and any part of a path that looks generated.
// It works on the text, so the rest keeps its spelling, and a broken URL is
// masked too.
func MaskURL(url string) string {
	if settings.HidesPassword(url) {
		scheme, _, _ := strings.Cut(url, "://")
		url = scheme + "://" + settings.Masked + url[strings.LastIndexByte(url, '@'):]
	}
	url, fragment, _ := strings.Cut(url, "#")
	url, query, hasQuery := strings.Cut(url, "?")
	origin, path := splitOrigin(url)
	masked := maskUser(origin) + maskPath(origin, path)
	if hasQuery {
		params := strings.Split(query, "&")
		for i, param := range params {
			if name, value, named := strings.Cut(param, "="); !named && param != "" {
				params[i] = settings.Masked
			} else if value != "" && !slices.Contains(harmlessParams, name) {
				params[i] = name + "=" + settings.Masked
			}
		}
		masked += "?" + strings.Join(params, "&")
	}
	if fragment != "" {
		masked += "#" + settings.Masked
	}
	return masked
}

// harmlessParams are those of the SIEM protocols, and the terms of an Azure
// shared access signature.
var harmlessParams = strings.Fields(`api-version index source sourcetype host pipeline refresh ddsource ddtags service
	sp st se spr sv sr`)

func splitOrigin(url string) (origin, path string) {
	host := 0
	if i := strings.Index(url, "://"); i >= 0 {
		host = i + len("://")
	}
	if i := strings.IndexByte(url[host:], '/'); i >= 0 {
		return url[:host+i], url[host+i:]
	}
	return url, ""
}

func maskUser(origin string) string {
	scheme, rest, _ := strings.Cut(origin, "://")
	if i := strings.LastIndexByte(rest, '@'); i >= 0 {
		return scheme + "://" + settings.Masked + rest[i:]
	}
	return origin
}

var (
	// chatPath matches the paths that are a credential as a whole, at any host.
	chatPath = regexp.MustCompile(`^(/services|/triggers|/workflows)/[A-Z][^/]*/.|^(/api/webhooks|/webhookb2|/hooks/catch)/.`)
	chatHost = regexp.MustCompile(`(?i)[/@]hooks\.slack(-gov)?\.com\.?(:\d+)?$`)
	// generated matches what people do not type as a name: a long word, or a
	// shorter one that runs on after a digit.
	generated = regexp.MustCompile(`[A-Za-z0-9]{20}|\d[A-Za-z0-9]{7}|[A-Za-z0-9]{6}\d[A-Za-z0-9]{3}`)
)

func maskPath(origin, path string) string {
	if m := chatPath.FindStringSubmatch(path); m != nil {
		return m[1] + m[2] + "/" + settings.Masked
	}
	parts := strings.Split(path, "/")
	for i := len(parts) - 1; i > 0; i-- {
		part, previous := parts[i], parts[i-1]
		switch {
		case part == "", previous == "dataCollectionRules": // Sentinel's rule id is no secret
		case i > 1 && chatHost.MatchString(origin), generated.MatchString(part), isCredentialName([]byte(previous), false),
			len(part) > len("credentials") && isCredentialName([]byte(part), false):
			parts[i] = settings.Masked
		}
	}
	return strings.Join(parts, "/")
}

var linkParam = regexp.MustCompile(`[?&#;]([\w-]+)=[^&#;\s"]+`)

// maskLink masks the credentials in an ordinary link: the parameters that are
// named like one, such as an OAuth code or a SAS signature. Other text stays.
func maskLink(text string, inAudit bool) string {
	if !strings.Contains(text, "://") {
		return text
	}
	if inAudit {
		end := strings.IndexAny(text+"?", "?#")
		origin, _ := splitOrigin(text[:end])
		text = maskUser(origin) + text[len(origin):]
	}
	return linkParam.ReplaceAllStringFunc(text, func(param string) string {
		name, _, _ := strings.Cut(param[1:], "=")
		if lower := strings.ToLower(name); lower == "sig" || strings.HasSuffix(lower, "signature") || isCredentialName([]byte(name), inAudit) {
			return param[:1] + name + "=" + settings.Masked
		}
		return param
	})
}
