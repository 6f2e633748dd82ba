package insight

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Report holds the analyses of one window. Every count is of distinct requests,
// people or audit records, never of events. Lists have their largest entry first,
// and at most MaxRows entries.
type Report struct {
	Start time.Time `json:"start"`
	End   time.Time `json:"end"`
	// Through is the last position of the log that was counted.
	Through int64 `json:"-"`
	// PartialBefore is set if the window holds more than MaxRequests requests.
	PartialBefore time.Time `json:"partial_before,omitzero" doc:"Set if the window was too full: what arrived before this is not counted."`
	Requests      int       `json:"requests" doc:"Requests with an event in the window."`

	Addresses  []Address  `json:"addresses" doc:"IP addresses, by the number of people behind them."`
	Rejections Rejections `json:"rejections"`
	Agents     Agents     `json:"agents"`
	Changes    Changes    `json:"changes" doc:"Administrative changes."`
	Funnel     []Count    `json:"funnel" doc:"How many requests got at least as far as each stage, in the stages' order."`
}

// Window returns what the report covers.
func (r *Report) Window() Window { return Window{r.Start, r.End, r.Through} }

// Count is how often one value occurred.
type Count struct {
	Name  string `json:"name" doc:"Empty for those that state none."`
	Count int    `json:"count"`
}

// Address is what came from one IP address.
type Address struct {
	// Key names it in a Selection.
	Key      string    `json:"-"`
	Address  string    `json:"address" doc:"Empty if only its keyed hash is stored."`
	People   int       `json:"people"`
	Requests int       `json:"requests"`
	Fraud    int       `json:"fraud" doc:"Those of the requests that were rejected as fraud."`
	LastSeen time.Time `json:"last_seen"`
}

// Rejections counts the rejected requests in three ways.
type Rejections struct {
	Total          int     `json:"total"`
	ByReason       []Count `json:"by_reason" doc:"By reject_reason."`
	ByCategory     []Count `json:"by_category" doc:"By appeal_reject_category, else by status: fraud, unusable or appealed."`
	ByAppealReason []Count `json:"by_appeal_reason" doc:"By appeal_reject_reason."`
}

// Agents holds each agent's requests over time.
type Agents struct {
	Start  time.Time         `json:"start" doc:"When the first step of every series begins."`
	Step   settings.Duration `json:"step"`
	Series []int             `json:"series" doc:"All requests in each step, also those without an agent."`
	Rows   []Agent           `json:"rows"`
}

// Agent is one requester.
type Agent struct {
	Requester string `json:"requester"`
	Requests  int    `json:"requests"`
	Series    []int  `json:"series" doc:"Requests in each step, by their first event in the window."`
}

// Changes counts audit records, but for sign-ins, requests and readings. One with several kinds counts once for each.
type Changes struct {
	Total   int      `json:"total"`
	ByKind  []Count  `json:"by_kind"`
	ByActor []Count  `json:"by_actor"`
	Rows    []Change `json:"rows"`
}

// Change is what one actor did of one kind.
type Change struct {
	Kind     string    `json:"kind"`
	Actor    string    `json:"actor" doc:"A member's or an API key's id, or the token of an email address."`
	Count    int       `json:"count"`
	LastSeen time.Time `json:"last_seen"`
}
