package egress

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// ReceiverURL names the built-in test receiver. It answers in this process, so
// a new user sees a signed delivery without running anything else. It keeps
// nothing: the delivery log shows what it was sent.
const ReceiverURL = "lanyard://receiver"

// receive checks both signatures as an outside receiver would.
func receive(r Request, now time.Time) Reply {
	sent := func(name string) string { return strings.Join(r.Header[name], " ") }
	nametag, standard := newSecretKeys(r.Secret).sign(sent(HeaderStandardID), sent(HeaderStandardTimestamp), r.Body)

	reply := Reply{
		Status: http.StatusOK,
		Header: http.Header{"Content-Type": {"application/json"}, "Date": {now.UTC().Format(http.TimeFormat)}},
		Body:   []byte(`{"ok":true,"signature":"valid"}`),
	}
	if sent(HeaderSignature) != nametag || !slices.Contains(strings.Fields(sent(HeaderStandardSignature)), standard) {
		reply.Status, reply.Body = http.StatusUnauthorized, []byte(`{"ok":false,"signature":"invalid"}`)
	}
	return reply
}
