package api

import (
	"io"
	"net/http"
	"reflect"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Published is the reply to a publish.
type Published struct {
	IDs []string `json:"ids" doc:"The id of each event, in the order of the request."`
}

// HookReply is what Nametag expects of a webhook's receiver.
type HookReply struct {
	DenyMessage string `json:"deny_user_message,omitzero" doc:"Set only when a recovery is denied."`
}

// intakeRoutes leaves reading the bodies to package intake, which authenticates
// and limits them as they arrive.
func (s *server) intakeRoutes() {
	anEvent := reflect.TypeFor[jsontext.Value]()
	s.handle(operation{
		ID: "takeWebhook", Method: http.MethodPost, Path: "/hooks/{env}",
		Summary: "Take one of Nametag's webhooks, authenticated by the environment's source",
		Request: anEvent, Reply: reflect.TypeFor[HookReply](),
	}, s.takeWebhook)
	s.handle(operation{
		ID: "publishEvents", Method: http.MethodPost, Path: "/api/envs/{env}/events", Role: settings.Limited,
		Summary: "Publish one event, an array or JSON Lines; an Idempotency-Key header makes a repeat return the same ids",
		Status:  http.StatusAccepted, Request: anEvent, Reply: reflect.TypeFor[Published](),
	}, s.publishEvents)
	s.handle(operation{
		ID: "decideRecovery", Method: http.MethodPost, Path: "/api/envs/{env}/recover", Role: settings.Limited,
		Summary: "Decide an account recovery; any reply but a 200 with allowed is a denial",
		Request: anEvent, Reply: reflect.TypeFor[recovery.Decision](),
	}, s.decideRecovery)
}

// Nearly every request gets this reply, so it is made once.
var (
	acknowledgement = []byte("{}")
	jsonContentType = []string{"application/json"}
)

func (s *server) takeWebhook(w http.ResponseWriter, r *http.Request) {
	switch decision, err := s.Intake.Hook(r.Context(), intakeRequest(r)); {
	case err != nil:
		s.refuseUpload(w, r, err)
	case decision != nil && !decision.Allowed:
		s.reply(w, http.StatusOK, HookReply{decision.DenyMessage})
	default:
		w.Header()["Content-Type"] = jsonContentType
		w.Write(acknowledgement)
	}
}

func (s *server) publishEvents(w http.ResponseWriter, r *http.Request) {
	if !s.mayPublish(w, r, intake.RouteEvents) {
		return
	}
	ids, err := s.Intake.Publish(r.Context(), intakeRequest(r))
	if err != nil {
		s.refuseUpload(w, r, err)
		return
	}
	s.reply(w, http.StatusAccepted, Published{ids})
}

func (s *server) decideRecovery(w http.ResponseWriter, r *http.Request) {
	if !s.mayPublish(w, r, intake.RouteRecover) {
		return
	}
	decision, err := s.Intake.Recover(r.Context(), intakeRequest(r))
	if err != nil {
		s.refuseUpload(w, r, err)
		return
	}
	s.reply(w, http.StatusOK, decision)
}

// mayPublish checks the request's key, and answers the request if that fails.
func (s *server) mayPublish(w http.ResponseWriter, r *http.Request, route intake.Route) bool {
	caller, err := s.authenticate(r)
	if err == nil {
		err = caller.Need(settings.Limited, r.PathValue("env"))
	}
	if err != nil {
		s.refuseUpload(w, r, s.Intake.Refuse(r.Context(), route, intakeRequest(r), err))
	}
	return err == nil
}

// lingerTime is how long the rest of a refused upload is waited for.
const lingerTime = 10 * time.Second

// refuseUpload answers at once, and then discards the rest of the body. Closing a
// connection with unread data resets it, and most senders would then see a broken
// pipe in place of the status and its Retry-After.
func (s *server) refuseUpload(w http.ResponseWriter, r *http.Request, err error) {
	conn := http.NewResponseController(w)
	lingers := r.ProtoMajor == 1 && conn.EnableFullDuplex() == nil
	s.fail(w, r, err)
	if lingers && conn.Flush() == nil && conn.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = io.CopyN(io.Discard, r.Body, 4*event.MaxRequestSize) // However it ends, the reply has gone.
	}
}

func intakeRequest(r *http.Request) *intake.Request {
	return &intake.Request{Env: r.PathValue("env"), Header: r.Header, Body: r.Body, Length: r.ContentLength, Remote: r.RemoteAddr}
}
