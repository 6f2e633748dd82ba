package console

import (
	"html/template"
	"io/fs"
	"path"
	"strings"
	"sync"
)

// pages has each page's template, joined with the layout and the shared parts. Each
// holds its own copy of those, so it is parsed only when it is first shown.
var pages = func() map[string]func() *template.Template {
	shared := sync.OnceValue(func() *template.Template {
		return template.Must(template.New("layout.html").Funcs(templateFuncs).ParseFS(files, "templates/*.html"))
	})
	pages := map[string]func() *template.Template{}
	names, _ := fs.Glob(files, "templates/pages/*.html") // The pattern is valid.
	for _, name := range names {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = sync.OnceValue(func() *template.Template {
			return template.Must(template.Must(shared().Clone()).ParseFS(files, name))
		})
	}
	return pages
}()

var templateFuncs = template.FuncMap{
	"asset": assetPath, "highlight": highlight, "join": strings.Join, "has": has,
	"number": number, "count": count, "amount": amount, "ago": ago, "stamp": stamp, "short": short, "tail": tail,
	"sentence": sentence, "words": words, "tone": tone, "decider": decider, "ordinal": func(i int) int { return i + 1 },
	"hint": withHint, "example": withExample, "mono": inMono, "kind": ofKind,
	"options": withOptions, "option": withOption,
	"empty": newEmptyState, "action": withAction, "confirm": newConfirmation, "carry": carry,
}
