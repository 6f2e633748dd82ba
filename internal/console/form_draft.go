package console

import (
	"crypto/rand"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
)

const draftCookie = "lanyard_draft"

// formDraft is what was typed into a form whose action did not run.
type formDraft struct {
	Author string     `json:"author"`
	Page   string     `json:"page"`
	Values url.Values `json:"values"`
}

var drafts = stash[formDraft]{"console_draft", time.Hour}

// controls are the inputs that steer a submission, and are no part of a draft.
var controls = []string{"csrf", "once", "page", "confirmed", "back"}

func withoutControls(posted url.Values) url.Values {
	typed := maps.Clone(posted)
	maps.DeleteFunc(typed, func(name string, _ []string) bool { return slices.Contains(controls, name) })
	return typed
}

// keepDraft stores the posted form, and returns the address that shows it again.
// Each session has one slot, which bounds what can be written after it has ended.
func (c *Console) keepDraft(v *visit, author string) (string, error) {
	slot, secret := digest(v.posted("csrf")), rand.Text()
	if err := drafts.put(v.ctx, c.store, slot, secret, formDraft{author, v.page(), withoutControls(v.r.PostForm)}); err != nil {
		return "", err
	}
	v.setCookie(draftCookie, slot+"."+secret, drafts.lifetime)
	return withParameter(v.page(), "draft", "1"), nil
}

// restoreDraft gives the visit the draft of its page, if the visitor wrote it.
func (c *Console) restoreDraft(v *visit) error {
	slot, secret, _ := strings.Cut(v.cookie(draftCookie), ".")
	draft, found, err := drafts.get(v.ctx, c.store, slot, secret)
	if found && draft.Author == v.principal() && draft.Page == v.page() {
		v.draft = draft.Values
	}
	return err
}

// form returns what the page's inputs hold: what was posted, else a draft that
// is restored, else nothing.
func (v *visit) form() *form {
	v.shownForm = newForm(v.draft)
	if v.posting() {
		v.shownForm = newForm(withoutControls(v.r.PostForm))
	}
	return v.shownForm
}
