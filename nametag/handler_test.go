package nametag_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/nametag"
)

func TestHandlerReplies(t *testing.T) {
	const share, question = `{"event_type":"share"}`, `{"event_type":"recover"}`
	verifier := nametag.StandardWebhooks{Secret: secret}
	failure := errors.New("database at db.internal is down")
	logs := func(err error) *nametag.Handler {
		return &nametag.Handler{Verifier: verifier, OnEvent: func(context.Context, nametag.Delivery) error { return err }}
	}
	decides := func(verdict nametag.Verdict, err error) *nametag.Handler {
		return &nametag.Handler{
			Verifier: verifier,
			OnRecover: func(context.Context, nametag.Delivery, *nametag.Recover) (nametag.Verdict, error) {
				return verdict, err
			},
		}
	}

	for title, test := range map[string]struct {
		handler *nametag.Handler
		body    string
		status  int
		reply   string
	}{
		"stored":              {logs(nil), share, 200, "{}"},
		"drifted field":       {logs(nil), `{"event_type":"share","claims":7}`, 200, "{}"},
		"not stored":          {logs(failure), share, 500, "Internal Server Error"},
		"broken JSON":         {logs(nil), `{"event_type":"recover"`, 400, "one JSON object"},
		"no recovery policy":  {logs(nil), question, 501, "Not Implemented"},
		"no event function":   {decides(nametag.Allow(), nil), share, 501, "Not Implemented"},
		"allowed":             {decides(nametag.Allow(), nil), question, 200, "{}"},
		"denied":              {decides(nametag.Deny("No."), nil), question, 200, `{"deny_user_message":"No."}`},
		"denied without text": {decides(nametag.Deny(" "), nil), question, 200, "help desk"},
		"zero verdict":        {decides(nametag.Verdict{}, nil), question, 200, "help desk"},
		"policy failed":       {decides(nametag.Allow(), failure), question, 500, "Internal Server Error"},
		"unreadable question": {decides(nametag.Allow(), nil), `{"event_type":"recover","subject":1}`, 400, "subject"},
		"no verifier":         {&nametag.Handler{}, share, 500, "Internal Server Error"},
		"no secret":           {&nametag.Handler{Verifier: nametag.Signature{}}, share, 500, "Internal Server Error"},
		"another secret":      {&nametag.Handler{Verifier: nametag.StandardWebhooks{Secret: "AAAA"}}, share, 401, "does not match"},
		"too large":           {&nametag.Handler{Verifier: verifier, MaxBytes: 5}, share, 413, "over 5 bytes"},
	} {
		var reported error
		test.handler.OnError = func(_ *http.Request, err error) { reported = err }
		reply := post(test.handler, test.body)
		if reply.Code != test.status || !strings.Contains(reply.Body.String(), test.reply) {
			t.Errorf("%s: got %d %s, want %d %s", title, reply.Code, reply.Body, test.status, test.reply)
		}
		if (reported == nil) != (test.status == http.StatusOK) {
			t.Errorf("%s: OnError got %v", title, reported)
		}
	}
}

func TestHandlerTakesOnlyPost(t *testing.T) {
	reply := httptest.NewRecorder()
	new(nametag.Handler).ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
	if reply.Code != http.StatusMethodNotAllowed || reply.Header().Get("Allow") != http.MethodPost {
		t.Errorf("got %d with Allow %q", reply.Code, reply.Header().Get("Allow"))
	}
}
