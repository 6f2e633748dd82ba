// Package nametag receives Nametag's webhooks in Go, from Nametag itself or
// through Lanyard. It depends on the standard library alone.
//
// [Handler] is a complete receiver: it checks the signature, hands logging
// events to one function and account recoveries to another, and replies as the
// sender expects. Its parts also work alone: [Signature] and
// [StandardWebhooks] check a request, and [Parse] turns a body into a typed
// [Event].
//
// Lanyard signs each delivery in both ways. Prefer [StandardWebhooks] behind
// Lanyard, since it also refuses a recorded request that is sent again later.
// [Signature] is the scheme that Nametag is believed to use; that has not been
// confirmed against the real service.
package nametag
