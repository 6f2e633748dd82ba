// Package person answers "who is this?", for the recovery policy, timelines,
// exports and erasure.
//
// No single field does: a request has no subject until it is shared, a question
// has no request, and an audit record may give only an account. So a person is
// found by following links between subjects, requests and the names of accounts,
// and never through an IP address, an agent or a placeholder, which people share.
//
// Both callers read the same links, into a graph. They follow them differently,
// because their mistakes cost different things:
//
//	                           Load (the policy)        Resolve (timeline, erasure)
//	The worse mistake          missing a fraud          taking in a stranger
//	Starts from                subject and external_id  one Target
//	Another subject's request  is the person's          is Foreign
//	A name that others hold    is followed              is not followed
//	A question                 links nothing            links its subject and account
//	A verified email address   links nothing            leads to what names it
//	A damaged event            is an error              is passed over
package person
