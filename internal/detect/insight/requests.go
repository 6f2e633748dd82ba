package insight

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// stages are the values of a request's progress, in their order.
var stages = []string{"created", "link_opened", "app_opened", "id_scanned", "face_scanned", "consent_given"}

// request is all of one request's events, folded so that their order and any
// repeats make no difference.
type request struct {
	first            time.Time
	latest           occurrence
	stage            int
	requester        string
	subject, account keyring.Term
	addresses        []*Address
	fraud            bool
	rejection        *rejection
}

type rejection struct {
	at                             time.Time
	reason, category, appealReason string
}

// requestTally takes events newest first.
type requestTally struct {
	keys      *keyring.Keyring
	byID      map[string]*request
	byAddress map[keyring.Term]*Address
}

func newRequestTally(keys *keyring.Keyring) *requestTally {
	return &requestTally{keys, map[string]*request{}, map[keyring.Term]*Address{}}
}

func (t *requestTally) add(id string, fields *event.Fields, facts *rule.Facts, o occurrence) {
	r, stated, at := t.byID[id], &fields.Request, o.at
	if r == nil {
		r = &request{first: at, latest: o}
		t.byID[id] = r
	}
	if at.Before(r.first) {
		r.first = at
	}
	if at.After(r.latest.at) {
		r.latest = o
	}
	r.stage = max(r.stage, slices.Index(stages, stated.Progress))
	r.requester = cmp.Or(r.requester, stated.Requester)
	r.subject, r.account = cmp.Or(r.subject, facts.Subject), cmp.Or(r.account, facts.AnyAccount())
	r.fraud = r.fraud || rule.IsFraud(stated)
	if (rule.IsRejection(stated.Status) || rule.IsFraud(stated)) && (r.rejection == nil || at.After(r.rejection.at)) {
		category := cmp.Or(stated.AppealCategory, strings.TrimPrefix(stated.Status, "rejected_"))
		r.rejection = &rejection{at, stated.RejectReason, category, stated.AppealReason}
	}
	for _, key := range facts.Addresses {
		if !key.IsZero() {
			t.addAddress(r, key, stated, at)
		}
	}
}

func (t *requestTally) rejections() Rejections {
	total, reasons, categories, appealReasons := 0, counter{}, counter{}, counter{}
	for _, r := range t.byID {
		if r.rejection != nil {
			total++
			reasons[r.rejection.reason]++
			categories[r.rejection.category]++
			appealReasons[r.rejection.appealReason]++
		}
	}
	return Rejections{total, reasons.top(), categories.top(), appealReasons.top()}
}

func (t *requestTally) funnel() []Count {
	funnel := make([]Count, len(stages))
	for i, stage := range stages {
		funnel[i].Name = stage
	}
	for _, r := range t.byID {
		for i := range r.stage + 1 {
			funnel[i].Count++
		}
	}
	return funnel
}
