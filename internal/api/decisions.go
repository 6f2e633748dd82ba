package api

import (
	"context"
	"net/http"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type approvalRequest struct {
	Reason string `json:"reason" doc:"How you know that this is the account's owner. It is stored encrypted, outside the trail."`
}

type blockQuery struct {
	Privacy settings.Profile `query:"privacy" enum:"full,pseudonymous" doc:"Whether targets are shown as given, which is audited, or as tokens. Default: the most that the role may read."`
	admin.Paging
}

type blockList struct {
	Blocks []recovery.Block `json:"blocks"`
	Cursor string           `json:"cursor,omitzero"`
}

func (s *server) decisionRoutes() {
	route(s, operation{
		ID: "listDecisions", Method: http.MethodGet, Path: "/api/envs/{env}/decisions", Role: settings.Responder,
		Summary: "List recovery decisions with their causes, newest first",
	}, func(ctx context.Context, c call[admin.DecisionQuery]) (admin.DecisionPage, error) {
		return s.Admin.Decisions(ctx, c.Caller, c.env, c.query)
	})
	route(s, operation{
		ID: "getDecision", Method: http.MethodGet, Path: "/api/envs/{env}/decisions/{id}", Role: settings.Responder,
		Summary: "Read one decision, with its causes and approvals",
	}, func(ctx context.Context, c call[none]) (recovery.Review, error) {
		return s.Admin.Decision(ctx, c.Caller, c.env, c.id)
	})
	routeJSON(s, operation{
		ID: "approve", Method: http.MethodPost, Path: "/api/envs/{env}/decisions/{id}/approvals", Role: settings.Responder,
		Summary: "Approve a denial, so that the person's next attempt passes its rules", Status: http.StatusCreated,
	}, func(ctx context.Context, c call[none], request approvalRequest) (admin.Approved, error) {
		return s.Admin.Approve(ctx, c.Caller, c.env, c.id, request.Reason)
	})
	route(s, operation{
		ID: "withdrawApprovals", Method: http.MethodDelete, Path: "/api/envs/{env}/decisions/{id}/approvals", Role: settings.Responder,
		Summary: "Withdraw the approvals that wait for a denial's next attempt", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.WithdrawApprovals(ctx, c.Caller, c.env, c.id)
	})
	route(s, operation{
		ID: "getNote", Method: http.MethodGet, Path: "/api/envs/{env}/notes/{id}", Role: settings.Responder,
		Summary: "Read a reason or a note, by the id that the trail gives",
	}, func(ctx context.Context, c call[none]) (admin.Reason, error) {
		return s.Admin.Reason(ctx, c.Caller, c.env, c.id)
	})
}

func (s *server) blockRoutes() {
	route(s, operation{
		ID: "listBlocks", Method: http.MethodGet, Path: "/api/envs/{env}/blocks", Role: settings.Responder,
		Summary: "List the blocks in force, newest first",
	}, func(ctx context.Context, c call[blockQuery]) (list blockList, err error) {
		blocks, err := s.Admin.Blocks(ctx, c.Caller, c.env, c.query.Privacy)
		if err == nil {
			list.Blocks, list.Cursor, err = newestFirst(blocks, c.query.Paging, func(b recovery.Block) (time.Time, string) { return b.CreatedAt, b.ID })
		}
		return list, err
	})
	routeJSON(s, operation{
		ID: "block", Method: http.MethodPost, Path: "/api/envs/{env}/blocks", Role: settings.Responder,
		Summary: "Deny a person every recovery", Status: http.StatusCreated,
	}, func(ctx context.Context, c call[none], request recovery.BlockRequest) (admin.Created, error) {
		id, err := s.Admin.Block(ctx, c.Caller, c.env, request)
		return admin.Created{ID: id}, err
	})
	route(s, operation{
		ID: "unblock", Method: http.MethodDelete, Path: "/api/envs/{env}/blocks/{id}", Role: settings.Admin,
		Summary: "Remove a block", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.Unblock(ctx, c.Caller, c.env, c.id)
	})
}
