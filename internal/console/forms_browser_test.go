package console_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
)

// findButton is the script's twin of page.find.
const findButton = `[...document.querySelectorAll("button:not([type=button], [popovertarget])")]
	.find((e) => (e.ariaLabel ?? e.textContent).trim().startsWith(%q))`

const typeInto = `for (const [name, value] of new URLSearchParams(%s)) {
	const input = button.form.elements[name];
	const box = [...button.form.elements].find((e) => e.name == name && ["checkbox", "radio"].includes(e.type) && e.value == value);
	if (box) box.checked = true; else input.value = value;
}`

// clickTwice posts the form once from the script, since a real second click
// would be lost whenever the first is answered before it.
const clickTwice = `fetch(button.getAttribute("formaction") ?? button.form.getAttribute("action"),
	{method: "POST", redirect: "manual", keepalive: true, body: new URLSearchParams(new FormData(button.form, button))}).catch(() => {});
	button.click();`

// withButton returns a step that runs a script, in which button has the given text.
func withButton(text, script string) step {
	return chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Run(ctx, chromedp.Evaluate[bool](fmt.Sprintf("{const button = "+findButton+"; %s}; true", text, script)))
		return err
	})
}

// submitTwice also reloads the answer, and goes back from it.
func (b *tab) submitTwice(text string) {
	b.t.Helper()
	b.load(withButton(text, clickTwice))
	b.holds(text+" succeeds, after a redirect", `(([n]) => n.redirectCount > 0 && n.responseStatus == 200)(performance.getEntriesByType("navigation"))`)
	b.do(chromedp.Reload())
	b.back()
	b.holds("Back from "+text+" shows a page of the console", `document.title.endsWith("Lanyard")`)
}

func TestEveryFormActsOnceInABrowser(t *testing.T) {
	t.Parallel()
	requireEveryForm(t)
	s, pages := filled(t, "plain")
	b := s.newTab()
	enter := func(button, typed string) {
		b.do(withButton(button, fmt.Sprintf(typeInto, must(json.Marshal(typed)))))
	}
	b.open("/signin?next=/audit")
	check := s.expectOnly("signing in", audit.SignIn)
	enter("Sign in", "key="+s.OwnerKey)
	b.submitTwice("Sign in")
	check()

	for _, c := range formCases {
		start, links, buttons := c.steps(pages)
		b.open("/envs") // a page that differs from the answer, so that Back has somewhere to go
		b.open(start)
		for _, link := range links {
			b.follow(link)
		}
		check := s.expectOnly(c.route, c.record)
		enter(buttons[0], c.typed)
		last := buttons[len(buttons)-1]
		for _, button := range buttons[:len(buttons)-1] {
			b.load(withButton(button, "button.click()"))
		}
		c.checkTarget(t, evaluate[string](b, fmt.Sprintf(`((e) => e.getAttribute("formaction") ?? e.form.getAttribute("action"))(`+findButton+`)`, last)))
		b.submitTwice(last)
		check()
	}

	b.open("/audit")
	check = s.expectOnly("signing out", "")
	b.submitTwice("Sign out")
	check()
}
