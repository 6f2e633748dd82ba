package privacy

import "github.com/lanyard-gateway/lanyard/internal/jsondoc"

// Admits reports whether a body is from the regions that the policy lists, or
// the policy lists none.
func (p *Policy) Admits(body []byte) bool {
	return len(p.regions.listed) == 0 || p.regions.admit(jsondoc.Of(body).Root())
}
