package settings

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

const (
	maxTimeout   = Duration(10 * time.Minute)
	maxRetries   = 1000
	maxRetryWait = Duration(400 * Day)
)

// Check refuses a webhook, with its defaults filled in, that cannot work.
func (w *Webhook) Check() error {
	if w.URL == "" {
		return problem.Invalid("url", "is missing; give the address to deliver to, like https://host/path")
	}
	return cmp.Or(
		checkID("id", w.ID),
		w.checkEvents(),
		w.checkRecover(),
		w.checkHeaders(),
		checkWebURL("options.token_url", w.Options.TokenURL),
		CheckOneOf("schema", w.Schema, SchemaNametag, SchemaOCSF),
		CheckProfile("privacy", w.Privacy),
		w.checkFields(),
		checkEach("regions", w.Regions, checkRegion),
		CheckOneOf("outside_regions", cmp.Or(w.OutsideRegions, SkipOutside), string(Minimal), SkipOutside),
		CheckOneOf("options.time", cmp.Or(w.Options.Time, TimeReceived), TimeReceived, TimeEvent),
		w.checkBody(),
		w.checkPace(),
	)
}

func (w *Webhook) checkEvents() error {
	if len(w.Events) == 0 && w.Enabled {
		return problem.Invalid("events", `an enabled webhook needs an event type, such as "share", or "*" for all`)
	}
	valid := append(event.Types(), AllEvents)
	return checkEach("events", w.Events, func(field, name string) error {
		return CheckOneOf(field, event.CanonicalType(name), valid...)
	})
}

// checkRecover refuses whatever could keep a question from its receiver, or
// let a log store's "200 OK" approve a recovery.
func (w *Webhook) checkRecover() error {
	switch {
	case !w.IsRecover():
		return nil
	case slices.ContainsFunc(w.Events, func(name string) bool { return name != event.TypeRecover }):
		return problem.Invalid("events", "recover cannot be mixed with other event types, because its reply decides a recovery "+
			"and a logging receiver would approve every one; add a second webhook for the others")
	case w.Paused:
		return problem.Invalid("paused", "a recover webhook cannot be paused, because a person waits for each answer; "+
			"to decide without it, set enabled to false")
	case w.Body != "":
		return problem.Invalid("body", "a recover webhook cannot have a body, because its receiver needs the whole question to decide; remove it")
	case w.Filter != "":
		return problem.Invalid("filter", "a recover webhook cannot have a filter, because a question that it skips would be allowed; "+
			"remove the filter and decide in the receiver")
	case len(w.Regions) > 0:
		return problem.Invalid("regions", "a recover webhook cannot have regions, because the receiver needs the whole question to decide; remove them")
	case w.RateLimit != 0:
		return problem.Invalid("rate_limit", "a recover webhook cannot have a rate_limit, because a person waits for each answer; remove it")
	case w.Schema == SchemaOCSF:
		return problem.Invalid("schema", `a recover webhook cannot use a SIEM's schema, because its receiver expects Nametag's question; use "nametag"`)
	}
	return nil
}

func (w *Webhook) checkBody() error {
	if w.Body != "" && w.Schema == SchemaOCSF {
		return problem.Invalid("body", `the expression decides the shape of what is sent, so it cannot go with the schema ocsf; use "nametag"`)
	}
	return nil
}

func (w *Webhook) checkHeaders() error {
	seen := map[string]bool{"Authorization": w.AuthorizationHeader != ""}
	for _, name := range slices.Sorted(maps.Keys(w.Headers)) {
		field, canonical := "headers."+clip(name), http.CanonicalHeaderKey(name)
		if !headerPattern.MatchString(name) {
			return problem.Invalid("headers", "one of the names is not a header name; use letters, digits and dashes")
		}
		if err := checkHeaderValue(field, w.Headers[name]); err != nil {
			return err
		}
		if isOwnHeader(canonical) {
			return problem.Invalid(field, "Lanyard sets this header itself; remove it")
		}
		if seen[canonical] {
			return problem.Invalid(field, "this header is set twice; keep one")
		}
		seen[canonical] = true
	}
	return checkHeaderValue("authorization_header", w.AuthorizationHeader)
}

func isOwnHeader(canonical string) bool {
	switch canonical {
	case "Content-Length", "Content-Encoding", "Transfer-Encoding", "Connection", "Upgrade",
		"X-Nametag-Id", "X-Nametag-Signature", "X-Nametag-Signature-Previous",
		"Webhook-Id", "Webhook-Timestamp", "Webhook-Signature":
		return true
	}
	return false
}

func (w *Webhook) checkFields() error {
	for _, path := range slices.Sorted(maps.Keys(w.Fields)) {
		if slices.Contains(strings.Split(path, "."), "") {
			return problem.Invalid("fields", `%q is not a path; write it like "request.label"`, clip(path))
		}
		if err := CheckOneOf("fields."+clip(path), w.Fields[path], Keep, Token, Drop); err != nil {
			return err
		}
	}
	return nil
}

func (w *Webhook) checkPace() error {
	switch {
	case w.Timeout > maxTimeout:
		return problem.Invalid("timeout", "must be at most %s", maxTimeout)
	case w.RateLimit < 0:
		return problem.Invalid("rate_limit", "must be a positive number of requests a second; leave it out for no limit")
	case len(w.RetrySchedule) > maxRetries:
		return problem.Invalid("retry_schedule", "must have at most %d waits", maxRetries)
	case len(w.RetrySchedule) > 0 && slices.Max(w.RetrySchedule) > maxRetryWait:
		return problem.Invalid("retry_schedule", "each wait must be at most %s", maxRetryWait)
	}
	return nil
}
