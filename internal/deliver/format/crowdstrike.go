package format

import (
	"net/http"
	"net/url"
)

// crowdStrike speaks to Falcon LogScale and Next-Gen SIEM.
type crowdStrike struct{ hec }

func isCrowdStrike(u *url.URL) bool {
	return hostIn(u, "crowdstrike.com", "crowdstrike.mil", "humio.com") || pathEnds(u, "/api/v1/ingest/hec", "/api/v1/ingest/hec/raw")
}

// newCrowdStrike sends no index: the token names the repository, and any other
// value is refused.
func newCrowdStrike(d destination) (Format, error) { return &crowdStrike{newHEC(d, "")}, nil }

func (*crowdStrike) Judge(reply Reply, sent Batch) Judgement {
	switch reply.Status {
	case http.StatusUnprocessableEntity:
		return reply.refused(sent, "CrowdStrike cannot process this event; see its reply, then replay the event")
	case http.StatusUnauthorized, http.StatusForbidden:
		return reply.judged(Stop, `CrowdStrike refused the credentials; set the authorization header to "Bearer TOKEN"`)
	default:
		return reply.byBatchStatus(sent)
	}
}
