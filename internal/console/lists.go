package console

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type listsPage struct {
	Form  *form
	Lists []admin.ListSummary
}

func (c *Console) showLists(v *visit) error { return c.renderLists(v, v.form()) }

func (c *Console) renderLists(v *visit, f *form) error {
	all, err := c.admin.Lists(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	return c.render(v, "lists", f.status(), listsPage{f, all.Lists})
}

func (c *Console) declareList(v *visit) error {
	f := v.form()
	in := f.reader()
	list := settings.ExternalList{Name: f.text("name"), StaleAfter: in.duration("stale_after")}
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		env.ExternalLists = append(env.ExternalLists, list)
		return in.err
	})
	if f.refuseItem(err) {
		return c.renderLists(v, f)
	}
	return v.conclude(err, v.env.Path("lists", list.Name), "The list is declared.")
}

type listPage struct {
	Form *form
	List admin.ListSummary
	// Entries are read only on request, since that is audited.
	Full    bool
	Toggle  string
	Entries []lists.Entry
	Pager   pager
	// Answer is that to "is this value listed?".
	Answer string
}

var errNoList = problem.NotFound("this list does not exist; it may have been removed")

func listBindings(list *settings.ExternalList) bindings {
	return bindings{"stale_after": bindDuration(&list.StaleAfter)}
}

func (c *Console) showList(v *visit) error { return c.renderList(v, listPage{Form: v.form()}) }

func (c *Console) listSummary(v *visit) (admin.ListSummary, error) {
	all, err := c.admin.Lists(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return admin.ListSummary{}, err
	}
	i := slices.IndexFunc(all.Lists, func(l admin.ListSummary) bool { return l.Name == v.r.PathValue("name") })
	if i < 0 {
		return admin.ListSummary{}, errNoList
	}
	return all.Lists[i], nil
}

func (c *Console) renderList(v *visit, page listPage) (err error) {
	if page.List, err = c.listSummary(v); err != nil {
		return err
	}
	page.Form.show(listBindings(&page.List.ExternalList))
	page.Toggle = v.env.Path("lists", page.List.Name)
	if page.Full = v.privacy() == settings.Full; !page.Full {
		page.Toggle = withParameter(page.Toggle, "privacy", string(settings.Full))
		return c.render(v, "list", page.Form.status(), page)
	}
	entries, err := c.admin.ListEntries(v.ctx, v.caller, v.env.ID, page.List.Name, admin.Paging{Count: 200, Cursor: v.query("cursor")})
	if err != nil {
		return err
	}
	page.Entries, page.Pager = entries.Entries, v.pager(entries.Cursor)
	return c.render(v, "list", page.Form.status(), page)
}

// editEntries adds, removes or looks up values. They are posted, since an address
// would put them in the browser's history.
func (c *Console) editEntries(v *visit) error {
	f, name := v.form(), v.r.PathValue("name")
	page, values := listPage{Form: f}, f.lines("values")
	var done string
	var err error
	switch do := v.posted("do"); {
	case len(values) == 0:
		err = problem.Invalid("values", "give a value, or several with one a line")
	case do == "add":
		done, err = "The values are on the list.", c.addEntries(v, f, values)
	case do == "remove":
		done, err = "The values are off the list.", c.removeEntries(v, name, values)
	case len(values) > 1:
		err = problem.Invalid("values", "look up one value at a time")
	default:
		var listed bool
		if listed, err = c.admin.Listed(v.ctx, v.caller, v.env.ID, name, values[0]); listed {
			page.Answer = "The list matches this value."
		} else if err == nil {
			page.Answer = "The list does not match this value."
		}
	}
	if f.refuse(err) || page.Answer != "" {
		return c.renderList(v, page)
	}
	return v.conclude(err, v.env.Path("lists", name), done)
}

func (c *Console) addEntries(v *visit, f *form, values []string) error {
	in := f.reader()
	lasting := in.duration("for")
	if err := cmp.Or(in.err, checkEntries("values", values, nil)); err != nil {
		return err
	}
	var patch admin.ListPatch
	for _, value := range values {
		patch.Add = append(patch.Add, admin.NewEntry{Value: value, For: lasting})
	}
	return c.admin.PatchList(v.ctx, v.caller, v.env.ID, v.r.PathValue("name"), patch)
}

func (c *Console) removeEntries(v *visit, name string, values []string) error {
	err := v.confirm("Take these off "+name+"?", "Take them off",
		"This removes up to "+count(len(values), "entry", "entries")+". A rule that denies by this list lets them recover from now on.")
	if err != nil {
		return err
	}
	return c.admin.PatchList(v.ctx, v.caller, v.env.ID, name, admin.ListPatch{Remove: values})
}

// checkEntries refuses one that will match nothing, unless it was there before.
func checkEntries(input string, entries, before []string) error {
	for i, entry := range entries {
		if fault := lint.Entry(entry); fault != "" && !slices.Contains(before, entry) {
			return problem.Invalid(input, "entry %d %s", i+1, fault)
		}
	}
	return nil
}

func (c *Console) saveList(v *visit) error {
	f, name := v.form(), v.r.PathValue("name")
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		if list := env.ExternalList(name); list != nil {
			return f.save(listBindings(list))
		}
		return errNoList
	})
	if f.refuseItem(err) {
		return c.renderList(v, listPage{Form: f})
	}
	return v.conclude(err, v.env.Path("lists", name), "The list is saved.")
}

func (c *Console) emptyList(v *visit) error {
	list, err := c.listSummary(v)
	if err == nil {
		err = v.confirm("Empty this list?", "Empty the list",
			fmt.Sprintf("This removes %s for good. Rules that read %s then match nobody.", count(list.Entries, "entry", "entries"), list.Name))
	}
	if err == nil {
		err = c.admin.ReplaceList(v.ctx, v.caller, v.env.ID, list.Name, admin.ListReplacement{AllowEmpty: true})
	}
	return v.conclude(err, v.env.Path("lists", list.Name), "The list is empty.")
}

func (c *Console) removeList(v *visit) error {
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		env.ExternalLists = slices.DeleteFunc(env.ExternalLists, func(l settings.ExternalList) bool { return l.Name == v.r.PathValue("name") })
		return nil
	})
	if f := newForm(nil); f.refuse(err) {
		return c.renderList(v, listPage{Form: f})
	}
	return v.conclude(err, v.env.Path("lists"), "The list is removed.")
}
