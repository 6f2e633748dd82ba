package person

import (
	"context"
	"errors"
	"maps"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// request is a verification with all its stages, or one event that is part of none,
// such as a recovery question. It is about one person.
type request struct {
	request            keyring.Term
	subjects, accounts set
	// accountIDs are those of accounts that are a request's details.account.id.
	// Unlike its other names, that one is the account's alone.
	accountIDs set
	// rejected means that whoever made it may not be the account's holder.
	rejected bool
}

// linking are the types of event that speak of one person. An alert or an audit
// record can name several, so neither leads from one term to another.
var linking = []string{event.TypeRequest, event.TypeShare, event.TypeReject, event.TypeRecover}

// errShared ends a search that has shown an account's name to be someone else's too.
var errShared = errors.New("shared")

// requestsOf returns the requests that have one of the terms. It reads only
// those, through the index. If veto is set, it sees each event's part first,
// and can end the search with errShared.
func (p *Person) requestsOf(ctx context.Context, terms set, veto func(*request) bool) ([]*request, error) {
	var found []*request
	byRequest, seen := map[keyring.Term]*request{}, map[int64]bool{}
	collect := func(terms []keyring.Term) error {
		if len(terms) == 0 {
			return nil
		}
		for ev, err := range p.store.Events(ctx, p.env, store.Query{AnyOf: terms, Types: linking}) {
			if err != nil {
				return err
			}
			if seen[ev.Seq] {
				continue
			}
			seen[ev.Seq] = true
			part := partOf(p.store.Keys(), ev)
			if veto != nil && veto(part) {
				return errShared
			}
			if whole := byRequest[part.request]; whole != nil && !part.request.IsZero() {
				whole.absorb(part)
			} else {
				found, byRequest[part.request] = append(found, part), part
			}
		}
		return nil
	}
	if err := collect(terms.list()); err != nil {
		return nil, err
	}
	// Other stages of the same requests may lack the terms.
	requests := set{}
	for request := range byRequest {
		if !terms[request] {
			requests.add(request)
		}
	}
	err := collect(requests.list())
	return found, err
}

func (d *request) absorb(part *request) {
	maps.Copy(d.subjects, part.subjects)
	maps.Copy(d.accounts, part.accounts)
	maps.Copy(d.accountIDs, part.accountIDs)
	d.rejected = d.rejected || part.rejected
}

// partOf returns what one event says of its request. Every profile keeps the
// subject, the request and the status. The account's names are taken from the
// facts, since storage privacy may have removed them from the body.
func partOf(keys *keyring.Keyring, ev *event.Event) *request {
	fields, _ := event.Scan(ev.Body) // it passed at intake
	d := &request{
		request:    event.RequestTerm(keys, fields.RequestID),
		subjects:   setOf(event.SubjectTerm(keys, fields.Subject)),
		accounts:   set{},
		accountIDs: set{},
		rejected:   rule.IsRejection(fields.Request.Status),
	}
	var facts rule.Facts
	if id := event.AccountTerm(keys, fields.Request.AccountID); !facts.Decode(ev.Facts) && ev.HasTerm(id) {
		facts.Account = id
	}
	d.accounts.add(append(facts.Aliases, facts.Account)...)
	if ev.Type == event.TypeRequest {
		d.accountIDs.add(facts.Account)
		d.accounts.add(event.EmailTerm(keys, verifiedEmail(ev.Body)))
	}
	return d
}

// verifiedEmail returns the address that a person shared, by which an audit
// record of their sign-in may name them.
func verifiedEmail(body []byte) string {
	var ev struct {
		Request struct {
			Properties struct {
				Email string `json:"email"`
			} `json:"properties"`
		} `json:"request"`
	}
	_ = json.Unmarshal(body, &ev) // another shape has no address
	return ev.Request.Properties.Email
}

// holders returns the subjects to whom an account belongs, given the requests
// that name it: those who were not rejected, or else those who were.
func holders(found []*request) set {
	accepted, rejected := set{}, set{}
	for _, d := range found {
		if d.rejected {
			maps.Copy(rejected, d.subjects)
		} else {
			maps.Copy(accepted, d.subjects)
		}
	}
	if len(accepted) == 0 {
		return rejected
	}
	return accepted
}
