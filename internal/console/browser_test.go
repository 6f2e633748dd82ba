package console_test

import (
	"context"
	"fmt"
	"os"
	"sync"
	"testing"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m, func() { browser.stop() }) }

// browser is started by the first test that needs it, and shared.
var browser = struct {
	once sync.Once
	ctx  context.Context
	err  error
	stop func()
}{stop: func() {}}

func startBrowser(path string) {
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(path), chromedp.Flag("no-sandbox", os.Geteuid() == 0)}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run",
		"disable-background-networking", "disable-component-update", "disable-sync",
		"force-prefers-reduced-motion", // or an idle tab would draw its pulsing dot all the time
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(allocator)
	browser.ctx, browser.err = ctx, chromedp.Do(ctx)
	browser.stop = func() {
		stop()
		stopAllocator()
	}
}

// tab is a window of Chromium with cookies of its own. A script error, or a
// violation of the content security policy, fails its test.
type tab struct {
	t    *testing.T
	ctx  context.Context
	base string
}

func (s *site) newTab() *tab {
	t := s.t
	t.Helper()
	// The headless shell is the same engine without the browser's own windows, which
	// take most of the time for each page.
	path := testenv.Program(t, "chromium-headless-shell or chromium", "chromium", "chromium-headless-shell", "chromium-browser", "google-chrome")
	browser.once.Do(func() { startBrowser(path) })
	s.check(browser.err)
	ctx, closeTab := chromedp.NewContext(browser.ctx, chromedp.WithNewBrowserContext(), chromedp.WithNewWindow(true))
	messages := chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for message, err := range messages {
			// The network log also has every refusal that a test asks for.
			if err == nil && message.Source != "network" && (message.IsException() || message.Type == chromedp.ConsoleError) {
				t.Errorf("in the browser: %s", message)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		listening.Wait()
	})
	b := &tab{t, ctx, s.URL}
	b.do(chromedp.EmulateViewport(1440, 900))
	return b
}

// ownerTab returns a tab that has signed in with the owner's key, by keyboard.
func (s *site) ownerTab() *tab {
	s.t.Helper()
	b := s.newTab()
	b.open("/")
	b.load(chromedp.SendKeys(chromedp.ID("key"), s.OwnerKey+"\r"))
	b.sees("Sign out")
	return b
}

type step = chromedp.Action[chromedp.Void]

func result[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, testTimeout)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		said, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		b.t.Fatalf("%v, on a page that says:\n%s", err, said)
	}
	return value
}

func (b *tab) do(steps ...step) {
	b.t.Helper()
	result(b, chromedp.Steps(steps...))
}

// load takes steps that lead to another page, and waits for it.
func (b *tab) load(steps ...step) {
	b.t.Helper()
	b.do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.RunResponse(ctx, steps...)
		return err
	}))
}

func (b *tab) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.base + path))
}

// back returns to the page before. One that comes from the back-forward cache
// fires no load event, so this waits for the frame instead.
func (b *tab) back() {
	b.t.Helper()
	result(b, chromedp.WaitEvent(cdppage.FrameNavigated, nil, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Run(ctx, chromedp.Evaluate[bool](`setTimeout(() => history.back()), true`))
		return err
	})))
	evaluate[bool](b, `new Promise((loaded) => document.readyState == "complete" ? loaded(true) : addEventListener("load", () => loaded(true)))`)
}

func evaluate[T any](b *tab, script string) T {
	b.t.Helper()
	return result(b, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

// control finds what a person would: the visible link, button or label with a text.
func control(text string) chromedp.JSPath {
	return chromedp.JSPath(fmt.Sprintf(`[...document.querySelectorAll("main :is(a, button, label, summary), nav a, header button")]
		.find((e) => e.checkVisibility() && e.innerText?.trim().startsWith(%q))`, text))
}

func (b *tab) click(text string) {
	b.t.Helper()
	b.do(chromedp.Click(control(text)))
}

// follow clicks something that leads to another page.
func (b *tab) follow(text string) {
	b.t.Helper()
	b.load(chromedp.Click(control(text)))
}

// fill replaces an input's text, key by key.
func (b *tab) fill(name, text string) {
	b.t.Helper()
	input := chromedp.CSS(fmt.Sprintf("[name=%q]", name))
	evaluate[any](b, fmt.Sprintf("document.querySelector(%q).select() ?? 0", input))
	b.do(chromedp.SendKeys(input, text))
}

// sees waits until the page shows each of the texts.
func (b *tab) sees(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		result(b, chromedp.Poll[bool](fmt.Sprintf("document.body.innerText.includes(%q)", text), chromedp.WithPollingMutation(), chromedp.WithPollingTimeout(0)))
	}
}

func (b *tab) holds(what, condition string) {
	b.t.Helper()
	if !evaluate[bool](b, condition) {
		b.t.Errorf("it is not so that %s", what)
	}
}
