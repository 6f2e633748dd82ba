package api

import (
	"context"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/coder/websocket"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	// maxMessage is the size past which Nametag's client gives up.
	maxMessage = 32_768
	// A feed that is quiet for pingEvery is pinged, which keeps proxies from
	// cutting it. A client that takes longer than clientTimeout is dropped.
	pingEvery     = 30 * time.Second
	clientTimeout = 30 * time.Second
	// maxCloseReason is what fits in a close frame.
	maxCloseReason = 123
)

func (s *server) auditRoutes() {
	op := operation{
		ID: "listAudit", Method: http.MethodGet, Path: "/api/audit", Role: settings.User,
		Summary: "Read Lanyard's own audit trail; as a websocket, follow it with one record a message",
		Query:   reflect.TypeFor[admin.AuditQuery](), Reply: reflect.TypeFor[admin.AuditPage](),
	}
	s.handle(op, func(w http.ResponseWriter, r *http.Request) {
		c, err := accept[admin.AuditQuery](s, op, w, r)
		switch {
		case err != nil:
		case strings.EqualFold(r.Header.Get("Upgrade"), "websocket"):
			err = s.followAudit(w, r, c)
		default:
			var page admin.AuditPage
			if page, err = s.Admin.Audit(r.Context(), c.Caller, c.query); err == nil {
				s.reply(w, http.StatusOK, page)
			}
		}
		if err != nil {
			s.fail(w, r, err)
		}
	})
}

// followAudit returns an error only while it can still be an HTTP reply.
func (s *server) followAudit(w http.ResponseWriter, r *http.Request, c call[admin.AuditQuery]) error {
	// The feed starts before the handshake ends, so that a client misses nothing
	// that happens once it is connected.
	feed, err := s.Admin.FollowAudit(r.Context(), c.Caller, c.query)
	if err != nil {
		return err
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return nil // Accept has answered.
	}
	// CloseRead drops the connection when its context ends, with no close frame.
	open := conn.CloseRead(context.WithoutCancel(r.Context()))
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(open, cancel)()

	for err == nil {
		err = sendNext(ctx, conn, feed)
	}
	status, reason := websocket.StatusGoingAway, "the server is stopping; connect again"
	if refusal, ok := admin.Refusal(err); ok {
		status, reason = websocket.StatusPolicyViolation, refusal.Error()
	} else if ctx.Err() == nil {
		s.Log.WarnContext(ctx, "audit websocket ended", "error", err)
		status, reason = websocket.StatusInternalError, "the feed failed; connect again"
	}
	_ = conn.Close(status, reason[:min(len(reason), maxCloseReason)]) // the client may be gone
	return nil
}

// sendNext sends the feed's next records, or a ping if none come.
func sendNext(ctx context.Context, conn *websocket.Conn, feed *admin.AuditFeed) error {
	waiting, stop := context.WithTimeout(ctx, pingEvery)
	defer stop()
	records, err := feed.Next(waiting)

	sending, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	if err != nil && waiting.Err() != nil && ctx.Err() == nil {
		return conn.Ping(sending)
	}
	for _, record := range records {
		if record, err = audit.Fit(record, maxMessage); err != nil {
			return err
		}
		if err := conn.Write(sending, websocket.MessageText, record); err != nil {
			return err
		}
	}
	return err
}
