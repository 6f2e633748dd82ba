package console

import (
	"cmp"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type navGroup struct {
	Title string
	Links []navLink
}

// navLink leads to a section, whose name is also that of its icon.
type navLink struct {
	Section, Label, Path string
	Current              bool
}

// sections lists the sidebar's links in order, each with the role that it takes.
// The script folds groups until they fit the window.
var sections = []struct {
	group, name, label string
	role               settings.Role
	// path is set for a section that belongs to no environment.
	path string
}{
	{"", "overview", "Overview", settings.User, ""},
	{"", "events", "Events", settings.User, ""},
	{"", "people", "People", settings.User, ""},
	{"Delivery", "webhooks", "Webhooks", settings.User, ""},
	{"Delivery", "deliveries", "Recent deliveries", settings.User, ""},
	{"Detection", "insights", "Insights", settings.User, ""},
	{"Detection", "alerts", "Alerts", settings.User, ""},
	{"Detection", "rules", "Rules", settings.Admin, ""},
	{"Recovery", "decisions", "Decisions", settings.User, ""},
	{"Recovery", "blocks", "Blocks", settings.Responder, ""},
	{"Recovery", "lists", "Lists", settings.Admin, ""},
	{"Recovery", "policy", "Policy", settings.Admin, ""},
	{"Privacy", "erasures", "Export and erase", settings.Admin, ""},
	{"Privacy", "holds", "Legal holds", settings.Admin, ""},
	{"Manage", "setup", "Connect Nametag", settings.Admin, ""},
	{"Manage", "settings", "Settings", settings.Admin, ""},
	{"Manage", "audit", "Audit trail", settings.User, "/audit"},
	{"Manage", "keys", "API keys", settings.Owner, "/keys"},
	{"Manage", "environments", "Environments", settings.Admin, "/envs"},
}

func (v *visit) navigation() []navGroup {
	var groups []navGroup
	current := sectionOf(v.r.URL.Path)
	for _, s := range sections {
		if !v.caller.Role.AtLeast(s.role) || s.path == "" && v.env.ID == "" {
			continue
		}
		if len(groups) == 0 || groups[len(groups)-1].Title != s.group {
			groups = append(groups, navGroup{Title: s.group})
		}
		path := cmp.Or(s.path, strings.TrimSuffix(v.env.Path(s.name), "/overview"))
		group := &groups[len(groups)-1]
		group.Links = append(group.Links, navLink{Section: s.name, Label: s.label, Path: path, Current: s.name == current})
	}
	return groups
}

func sectionOf(path string) string {
	switch parts := strings.Split(strings.Trim(path, "/"), "/"); {
	case parts[0] != "envs":
		return parts[0]
	case len(parts) == 1:
		return "environments"
	case len(parts) == 2:
		return "overview"
	case parts[2] == "addresses", parts[2] == "agents":
		return "events"
	case parts[2] == "notes":
		return "audit"
	default:
		if thing, adding := strings.CutPrefix(parts[2], "add-"); adding {
			return thing + "s"
		}
		return parts[2]
	}
}
