package console_test

import (
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// overflows lists what scrolls sideways, or is wider than the card that holds it.
const overflows = `[
	...(document.documentElement.scrollWidth > document.documentElement.clientWidth ? ["the page"] : []),
	...[...document.querySelectorAll(".card, .notice, td")]
		.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.className + " " + e.innerText.slice(0, 40)),
]`

// faults runs only the rules whose faults are serious or critical.
const faults = `axe.run({
	runOnly: axe._audit.rules.filter((rule) => rule.enabled && ["serious", "critical"].includes(rule.impact)).map((rule) => rule.id),
	resultTypes: ["violations"], selectors: false, preload: false,
}).then((report) => report.violations.map((v) => v.id + ": " + v.nodes[0].html + " " + v.nodes[0].failureSummary))`

func command[P any](b *tab, cmd cdp.Command[P, cdp.Empty], params P) {
	b.t.Helper()
	result(b, func(ctx context.Context, _ *chromedp.Target) (cdp.Empty, error) {
		return chromedp.Call(ctx, cmd, params)
	})
}

func (b *tab) look(scheme string, width int64) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, 900))
	command(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
}

// inspect checks the open page wide and light, then narrow and dark. Layout
// depends only on the width, and contrast only on the scheme. If the variable
// LANYARD_TEST_SCREENSHOTS names a folder, it also saves all four there.
func (b *tab) inspect(name, axe string) {
	b.t.Helper()
	evaluate[bool](b, axe+"\n;true")
	for scheme, width := range map[string]int64{"light": 1440, "dark": 390} {
		b.look(scheme, width)
		for _, fault := range append(evaluate[[]string](b, overflows), evaluate[[]string](b, faults)...) {
			b.t.Errorf("%s, %s at %d pixels: %s", name, scheme, width, fault)
		}
	}
	if dir := os.Getenv("LANYARD_TEST_SCREENSHOTS"); dir != "" {
		command(b, emulation.SetScrollbarsHidden, emulation.SetScrollbarsHiddenParams{Hidden: true})
		for _, scheme := range []string{"light", "dark"} {
			for _, width := range []int64{390, 1440} {
				b.look(scheme, width)
				file := filepath.Join(dir, name+"-"+scheme+"-"+strconv.FormatInt(width, 10)+".png")
				if err := os.WriteFile(file, result(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
					b.t.Error(err)
				}
			}
		}
	}
	b.look("light", 1440)
}

func axeSource(t *testing.T) string {
	t.Helper()
	testenv.Long(t)
	path := os.Getenv("LANYARD_TEST_AXE")
	if path == "" {
		t.Skip("axe-core is missing; install it with npm, and name its axe.min.js in LANYARD_TEST_AXE")
	}
	return string(must(os.ReadFile(path)))
}

func TestEmptyPagesFitAndAreAccessible(t *testing.T) {
	t.Parallel()
	axe, s := axeSource(t), newSite(t)
	stranger := s.newTab()
	stranger.open("/signin")
	stranger.load(chromedp.SendKeys(chromedp.ID("key"), "wrong\r"))
	stranger.inspect("empty-signin", axe)

	b := s.ownerTab()
	b.do(chromedp.EmulateViewport(1366, 650)) // what a small laptop's browser has left
	for _, path := range []string{live, "/envs"} {
		b.open(path)
		b.holds("the navigation fits", `sidebar.scrollHeight <= sidebar.clientHeight && sidebar.querySelector("[aria-current=page]").checkVisibility()`)
	}
	for name, path := range listPages {
		b.open(path)
		b.inspect("empty-"+name, axe)
	}
}

// Long words without a break are what usually pushes a layout apart.
func TestFullPagesFitAndAreAccessible(t *testing.T) {
	t.Parallel()
	axe := axeSource(t)
	text := strings.Repeat("Unbroken", 10)
	s, pages := filled(t, text)
	must(s.Admin.PlaceHold(t.Context(), admin.Operator(), "live", admin.HoldRequest{Target: person.Target{Subject: text}, Reason: text}))
	b := s.ownerTab()
	for name, path := range pages {
		b.open(path)
		b.inspect("full-"+name, axe)
	}
	b.open(pages["policy"])
	b.follow("Test against history")
	b.inspect("full-trial", axe)
	b.open(pages["webhook"])
	b.follow("Send a test")
	b.inspect("full-test", axe)
	b.follow("Back to the form")
	b.follow("Remove")
	b.inspect("full-consequences", axe)
	b.open(pages["person"])
	b.follow("Export or erase")
	b.inspect("full-dry-run", axe)
	b.click("Erase this person")
	b.inspect("full-dialog", axe)
	b.follow("Erase for good")
	b.inspect("full-erased", axe)
	b.open(pages["erasures"])
	b.inspect("full-receipts", axe)
}
