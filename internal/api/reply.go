package api

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Error is the body of every reply that is no success.
type Error struct {
	Status int      `json:"status"`
	Errors []string `json:"errors" doc:"What is wrong, and what to do."`
}

// replyOptions let through whatever intake accepted in an event's body.
var replyOptions = json.JoinOptions(json.Deterministic(true), jsondoc.Lenient, jsontext.PreserveRawStrings(true))

// reply writes body as JSON.
func (s *server) reply(w http.ResponseWriter, status int, body any) {
	text, err := json.Marshal(body, replyOptions)
	if err != nil {
		s.Log.Error("cannot encode a reply", "error", err)
		s.refuse(w, errInternal)
		return
	}
	header := w.Header()
	header.Set("Content-Type", "application/json")
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Length", strconv.Itoa(len(text)+1)) // A client then needs no end of the handler; see refuseUpload.
	w.WriteHeader(status)
	w.Write(append(text, '\n'))
}

var errInternal = &problem.Error{
	Status:  http.StatusInternalServerError,
	Message: "the server could not finish this request; its log has the cause. Try again later",
}

// fail answers with an error. Only a refusal's text reaches the caller.
func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	refusal, ok := admin.Refusal(err)
	if !ok {
		refusal = errInternal
		if r.Context().Err() == nil {
			// The pattern, since a URL's query may name a person.
			s.Log.ErrorContext(r.Context(), "request failed", "route", r.Pattern, "error", err)
		}
	}
	if refusal.Status == http.StatusUnauthorized && !strings.HasPrefix(r.URL.Path, "/hooks/") {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	s.refuse(w, refusal)
}

func (s *server) refuse(w http.ResponseWriter, refusal *problem.Error) {
	if refusal.Status == http.StatusTooManyRequests || refusal.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	s.reply(w, refusal.Status, Error{refusal.Status, []string{refusal.Error()}})
}
