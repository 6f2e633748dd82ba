package console

import (
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// shownWarning is a warning on a page.
type shownWarning struct {
	// Setting is the path of the setting, if one is at fault, and Link its page.
	Setting, Link string
	Text          string
	// Input names the one beside which Text stands, if the page has it.
	Input string
}

// warningPages are the pages on which settings are made or summed up.
var warningPages = []string{"overview", "setup", "settings", "webhooks", "webhook", "rules", "rule", "policy", "lists", "list"}

// alsoShownOn names the page of the other setting that a warning involves.
var alsoShownOn = map[warning.Code]string{warning.RuleDisabled: "rules", warning.ListStale: "policy", warning.BeyondRetention: "settings"}

// warnings returns those for a page: all on Overview, and elsewhere those about
// the settings that it shows. It gives the page's form those about its inputs.
func (c *Console) warnings(v *visit, page string) (shown []shownWarning) {
	// Overview refreshes them with its chart; see timelyDay.
	unused := v.refreshing() && !v.r.URL.Query().Has("chart")
	if !slices.Contains(warningPages, page) || !v.caller.Role.AtLeast(settings.Admin) || unused {
		return nil
	}
	all, err := c.admin.Warnings(v.ctx, v.caller, v.env.ID)
	if err != nil {
		c.log.Error("cannot work out the warnings", "env", v.env.ID, "error", err)
		shown = append(shown, shownWarning{Text: "Some warnings could not be worked out, and Lanyard’s log says why."})
	}
	here, _, _ := strings.Cut(v.page(), "?")
	for _, w := range all {
		link, input := v.env.locate(w)
		s := shownWarning{Setting: w.Setting, Link: link, Text: sentence(strings.TrimPrefix(w.Message, w.Setting+": "))}
		switch {
		case link == here || page == "settings" && strings.HasPrefix(w.Setting, "source."):
			if s.Link = ""; v.shownForm != nil {
				s.Input = v.shownForm.warn(input, s.Text)
			}
		case page != "overview" && !strings.HasPrefix(link, here+"/") && alsoShownOn[w.Code] != page:
			continue
		}
		shown = append(shown, s)
	}
	return shown
}

// locate returns the page on which a warning's setting is made, and its path there.
func (p envRef) locate(w warning.Warning) (link, input string) {
	section, rest, _ := strings.Cut(w.Setting, ".")
	switch cut := strings.LastIndexByte(rest, '.'); {
	case w.Setting == "":
		return "", ""
	case section == "policy":
		return p.Path("policy"), rest
	case section == "external_lists":
		return p.Path("lists", rest), ""
	case (section == "webhooks" || section == "rules") && cut > 0: // a name may hold dots
		return p.Path(section, rest[:cut]), rest[cut+1:]
	case w.Code == warning.IntakeRefused:
		return p.Path("setup"), w.Setting
	default:
		return p.Path("settings"), w.Setting
	}
}

// warn puts a text beside the input for a setting, and returns that input's name.
// It returns "" if the form has none.
func (f *form) warn(setting, text string) string {
	// The policy's inputs go by position: rules.fraud.deny_if is rules[0].deny_if.
	for name := range f.values {
		item, isName := strings.CutSuffix(name, "].name")
		list, _, _ := strings.Cut(item, "[")
		if own := list + "." + f.text(name); isName && setting == own+".deny_if" {
			setting = item + "].deny_if"
		} else if isName && setting == own {
			setting = item + "].items"
		}
	}
	if !f.values.Has(setting) {
		return ""
	}
	f.warnings[setting] = append(f.warnings[setting], text)
	return setting
}
