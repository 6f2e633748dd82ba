package cli

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/nametag"
)

// receiver is the handler behind lanyard listen.
type receiver struct {
	out     io.Writer
	json    bool
	secret  string // empty to check nothing
	verdict nametag.Verdict

	mu   sync.Mutex
	left int // done is called when this many more requests are accepted
	done func()
}

// arrival is what is printed of one request.
type arrival struct {
	ReceivedAt time.Time `json:"received_at"`
	ID         string    `json:"id"`
	Path       string    `json:"path"`
	// Type is "batch" for the body of a format that holds several events.
	Type     string `json:"type,omitzero"`
	Verified bool   `json:"verified"`
	// Refused says why the request did not get a 200.
	Refused string `json:"refused,omitzero"`
	Allowed *bool  `json:"allowed,omitzero"`
	// Body is an array for a batch.
	Body jsontext.Value `json:"body,omitzero"`
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	seen := arrival{ReceivedAt: time.Now().UTC(), ID: req.Header.Get(nametag.HeaderID), Path: req.URL.Path}
	accept := func(eventType string, body []byte) {
		seen.Type, seen.Body, seen.Verified = eventType, body, r.secret != ""
	}
	defer func() { r.print(seen) }()

	body, err := io.ReadAll(io.LimitReader(req.Body, event.MaxRequestSize+1))
	if batch, ok := asBatch(body); ok && err == nil && r.Verify(req.Header, body) == nil {
		accept("batch", batch)
		fmt.Fprintln(w, "{}")
		return
	}
	req.Body = io.NopCloser(bytes.NewReader(body))
	handler := nametag.Handler{
		Verifier: r,
		OnEvent: func(_ context.Context, d nametag.Delivery) error {
			accept(d.Type, d.Body)
			return nil
		},
		OnRecover: func(_ context.Context, d nametag.Delivery, _ *nametag.Recover) (nametag.Verdict, error) {
			accept(d.Type, d.Body)
			seen.Allowed = new(r.verdict.Allowed())
			return r.verdict, nil
		},
		OnError: func(_ *http.Request, err error) { seen.Refused = err.Error() },
	}
	handler.ServeHTTP(w, req)
}

// Verify requires Nametag's signature, and that of Standard Webhooks where the
// sender added it.
func (r *receiver) Verify(header http.Header, body []byte) error {
	if r.secret == "" {
		return nil
	}
	if err := (nametag.Signature{Secret: r.secret}).Verify(header, body); err != nil || header.Get("Webhook-Signature") == "" {
		return err
	}
	return nametag.StandardWebhooks{Secret: r.secret}.Verify(header, body)
}

// asBatch returns as a JSON array what a SIEM format sends: objects in a row or
// in an array, perhaps gzipped. A lone object is no batch.
func asBatch(body []byte) (jsontext.Value, bool) {
	if lone := jsontext.Value(body); lone.Kind() == '{' && lone.IsValid(jsondoc.Lenient) {
		return nil, false
	}
	batch := []byte("[")
	for e, err := range eventfile.ReadEnvelopes("", bytes.NewReader(body)) {
		if err != nil || len(batch) > event.MaxRequestSize {
			return nil, false
		}
		batch = append(append(batch, e.Body...), ',')
	}
	batch[len(batch)-1] = ']'
	return batch, len(batch) > 1
}

func (r *receiver) print(seen arrival) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.json {
		line, _ := json.Marshal(seen, jsondoc.Lenient) // The body is known to be valid.
		fmt.Fprintln(r.out, printable(string(line)))
	} else {
		fmt.Fprintln(r.out, seen.asText())
	}
	if seen.Refused == "" {
		if r.left--; r.left == 0 {
			r.done()
		}
	}
}

func (a arrival) asText() string {
	what := a.Type
	if what == nametag.TypeUnknown || what == "" {
		what = a.Path
	}
	heading := []string{a.ReceivedAt.Local().Format(time.TimeOnly), what, cmp.Or(a.ID, "no id")}
	switch {
	case a.Refused != "":
		return printable(strings.Join(append(heading, "REFUSED: "+a.Refused), "  "))
	case a.Verified:
		heading = append(heading, "signature verified")
	default:
		heading = append(heading, "signature not checked")
	}
	if a.Allowed != nil {
		heading = append(heading, outcome(*a.Allowed))
	}
	_ = a.Body.Indent(jsontext.WithIndent("  ")) // The body is known to be valid.
	return printable(strings.Join(heading, "  ")) + "\n" + printableLines(string(a.Body))
}
