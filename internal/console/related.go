package console

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

// maxHolderLookups bounds the requests whose account's holder one page finds.
const maxHolderLookups = 5

// connections are the people and things that some events name, each once. It is
// what the template "connections" takes.
type connections struct {
	Env envRef
	// Holders verified under an account that a request names, and Claimants only
	// asked to recover one. Neither are among People.
	Holders, Claimants                  []string
	People, Requests, Addresses, Agents []string
}

func connectionsOf(env envRef, entries ...entry) connections {
	found := connections{Env: env}
	for _, e := range entries {
		found.People = appendNew(found.People, e.Fields.Subject, e.alertKey("subject"))
		found.Requests = appendNew(found.Requests, e.Fields.RequestID, e.alertKey("request.id"))
		found.Agents = appendNew(found.Agents, e.Fields.Request.Requester, e.alertKey("request.requester"))
		found.Addresses = appendNew(found.Addresses, append(e.Addresses(), e.alertKey("_address"))...)
	}
	return found
}

// Any reports whether there is anything to show.
func (c connections) Any() bool {
	return len(c.Holders)+len(c.Claimants)+len(c.People)+len(c.Requests)+len(c.Addresses)+len(c.Agents) > 0
}

// linkGroup is one row of connections: a few links, and the rest folded away.
type linkGroup struct {
	Title       string
	First, Rest []tab
}

// Groups returns the connections as links.
func (c connections) Groups() []linkGroup {
	const shown = 5
	group := func(one, many string, values []string, link func(string) string) linkGroup {
		links := make([]tab, len(values))
		for i, value := range values {
			links[i] = tab{Label: value, Link: link(value)}
		}
		if len(values) == 1 {
			many = one
		}
		return linkGroup{many, links[:min(len(links), shown)], links[min(len(links), shown):]}
	}
	person := func(subject string) string { return c.Env.Search("people", "subject", subject) }
	return []linkGroup{
		group("Account holder", "Account holders", c.Holders, person),
		group("Asked to recover the account", "Asked to recover an account", c.Claimants, person),
		group("Person", "People", c.People, person),
		group("Request", "Requests", c.Requests, func(id string) string { return c.Env.Search("people", "request", id) }),
		group("Agent", "Agents", c.Agents, func(id string) string { return c.Env.Path("agents", id) }),
		group("IP address", "IP addresses", c.Addresses, func(ip string) string { return c.Env.Path("addresses", ip) }),
	}
}

// appendNew appends the values that are neither empty nor in the list.
func appendNew(list []string, values ...string) []string {
	for _, value := range values {
		if value != "" && !slices.Contains(list, value) {
			list = append(list, value)
		}
	}
	return list
}

// findHolders adds whose accounts the first of some requests name.
func (c *Console) findHolders(v *visit, found *connections, requests []string) error {
	claims, err := c.admin.AccountHolders(v.ctx, v.caller, v.env.ID, requests[:min(len(requests), maxHolderLookups)])
	for _, claim := range claims {
		switch {
		case slices.Contains(found.People, claim.Subject):
		case claim.Verified:
			found.Holders = appendNew(found.Holders, claim.Subject)
		default:
			found.Claimants = appendNew(found.Claimants, claim.Subject)
		}
	}
	return err
}

// related is all that one event leads to. It is what the template "related" takes.
type related struct {
	connections
	// Cited are the events that it rests on: an alert's evidence, or a decision's
	// question and alerts. Citing are the alerts and decisions that rest on it.
	Cited, Citing entryList
	// Partial tells that more may cite it.
	Partial    bool
	Deliveries deliveryList
}

func (c *Console) related(v *visit, e entry) (r related, err error) {
	cited := e.cites()
	if r.Cited, err = c.entriesByID(v, cited[max(0, len(cited)-admin.DefaultCount):]); err != nil {
		return r, err
	}
	slices.SortStableFunc(r.Cited.Entries, func(a, b entry) int { return b.ReceivedAt.Compare(a.ReceivedAt) })
	r.connections = connectionsOf(v.env, append([]entry{e}, r.Cited.Entries...)...)
	if err := c.findHolders(v, &r.connections, r.Requests); err != nil {
		return r, err
	}
	citations, err := c.admin.Citations(v.ctx, v.caller, v.env.ID, e.ID)
	if err != nil {
		return r, err
	}
	r.Citing, r.Partial = newEntryList(v.env, citations.Events), citations.Partial
	r.Deliveries, err = c.deliveryList(v, admin.DeliveryQuery{Event: e.ID})
	return r, err
}
