package lint

import (
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// badValues quotes no entry, since one may name a person.
func badValues(env *settings.Environment) []warning.Warning {
	var found []warning.Warning
	entries := func(setting string, list []string) {
		if i := slices.IndexFunc(list, func(entry string) bool { return Entry(entry) != "" }); i >= 0 {
			found = append(found, warning.New(warning.BadValue, setting, "entry %d %s", i+1, Entry(list[i])))
		}
	}
	for _, r := range env.Rules {
		entries("rules."+r.Name+".except", r.Except)
	}
	for _, name := range slices.Sorted(maps.Keys(env.Policy.Lists)) {
		entries("policy.lists."+name, env.Policy.Lists[name])
	}
	for _, hook := range env.Webhooks {
		if settings.HidesPassword(hook.URL) { // the first release took it
			found = append(found, warning.New(warning.BadValue, "webhooks."+hook.ID+".url",
				"seems to have a password with a /, ? or # in it, and so leads to the wrong host; enter it again, percent-encoded"))
		}
	}
	return slices.Concat(found, badRegions(env), badRetention(env.Retention))
}

var (
	// addressLike matches what is meant as an IP address, a network or a range.
	addressLike = regexp.MustCompile(`^\d{1,3}\.[\d*x]{1,3}\.[\d*x]{1,4}(\.[\d*x]{0,4})?(\s*[-/:].*)?$|^\d{1,3}\.\d{1,3}\.\d{1,3}\.\d{1,3}\W|` +
		`^\d{1,3}(\.\d{1,3})?\.\*$|^\[?[[:xdigit:]]{1,4}:[[:xdigit:]:]*:[:*/]`)
	separators = regexp.MustCompile(`[,;\s]+`)
)

// Entry says why an entry of an except or a list will match nothing, and what to
// do. It returns "" for one that is likely to be right.
func Entry(entry string) string {
	entry = strings.TrimSpace(entry)
	if strings.Count(entry, "@") == 1 && !strings.ContainsAny(entry, ",;* \t") {
		return "" // most are email addresses, and a list may have a million
	}
	parts := separators.Split(entry, -1)
	several := len(parts) > 1 && !slices.ContainsFunc(parts, func(part string) bool { return part != "" && !IsAddress(part) && !strings.Contains(part, "@") })
	switch {
	case IsAddress(entry):
		return ""
	case several:
		return "holds a separator, and so matches nothing; give each value as an entry of its own"
	case addressLike.MatchString(entry):
		return "is neither an IP address nor a network, and so matches none; write it like 192.0.2.5 or 192.0.2.0/24"
	case strings.Contains(entry, "*"):
		return "has a wildcard, which matches only itself; list the values, or test for them in the expression"
	}
	return ""
}

// IsAddress reports whether text is an IP address or a network.
func IsAddress(text string) bool {
	_, notAddress := netip.ParseAddr(event.CanonicalAddress(text))
	_, notNetwork := netip.ParsePrefix(text)
	return notAddress == nil || notNetwork == nil
}

// nametagRegions are those that Nametag's events name.
var nametagRegions = []string{"us", "eu", "in"}

func badRegions(env *settings.Environment) (found []warning.Warning) {
	check := func(setting string, regions []string) {
		for _, region := range regions {
			if !slices.Contains(nametagRegions, strings.ToLower(region)) && !strings.EqualFold(region, env.DefaultRegion) {
				found = append(found, warning.New(warning.BadValue, setting,
					"no event is from the region %q, so it admits nothing; use %s, or default_region's value", region, strings.Join(nametagRegions, ", ")))
			}
		}
	}
	check("storage_regions", env.StorageRegions)
	for _, hook := range env.Webhooks {
		check("webhooks."+hook.ID+".regions", hook.Regions)
	}
	return found
}

func badRetention(r settings.Retention) (found []warning.Warning) {
	short := func(setting string, length settings.Duration) {
		if length.Std() < settings.Day && length.Std()%time.Hour != 0 {
			found = append(found, warning.New(warning.BadValue, setting,
				`%s is less than a day, and m means minutes; for months write days, such as "90d"`, length))
		}
	}
	short("retention.personal", r.Personal)
	short("retention.events", r.Events)
	var defaults settings.Environment
	if defaults.FillDefaults(); r.Personal > r.Events && r.Personal != defaults.Retention.Personal {
		found = append(found, warning.New(warning.BadValue, "retention.personal",
			"is %s, but retention.events removes whole events after %s; swap the two, or lengthen that", r.Personal, r.Events))
	}
	return found
}
