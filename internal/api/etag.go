package api

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

// tagOrGuard gives the reply to a GET its ETag, and any other caller the
// precondition that If-Match states.
func (s *server) tagOrGuard(w http.ResponseWriter, r *http.Request, op operation, c *admin.Caller) error {
	if op.Method != http.MethodGet {
		c.If = precondition(op.Versioned, r.Header.Values("If-Match"))
		return nil
	}
	version, err := s.Admin.Version(r.Context(), *c, r.PathValue("env"), op.Versioned)
	if err == nil {
		w.Header().Set("ETag", strconv.Quote(version))
	}
	return err
}

// precondition also takes a weak tag, which is what a proxy that compresses makes
// of a strong one, and a tag that a shell has stripped of its quotes.
func precondition(resource admin.Resource, ifMatch []string) admin.Precondition {
	list := strings.TrimSpace(strings.Join(ifMatch, ","))
	if len(ifMatch) == 0 || list == "*" {
		return admin.Precondition{}
	}
	p := admin.Precondition{Resource: resource}
	for tag := range strings.SplitSeq(list, ",") {
		p.Versions = append(p.Versions, strings.Trim(strings.TrimPrefix(strings.TrimSpace(tag), "W/"), `"`))
	}
	return p
}
