package console

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// claims are the members of an ID token, or of a userinfo reply. One of an
// unexpected type counts as absent.
type claims struct{ jsondoc.Value }

// UnmarshalJSON keeps a copy of the text.
func (c *claims) UnmarshalJSON(text []byte) error {
	doc, err := jsondoc.Parse(bytes.Clone(text))
	c.Value = doc.Root()
	return err
}

// name returns how the audit trail names the person. An address that the
// provider calls unverified could be anyone's.
func (c claims) name() string {
	if c.unverified() {
		return ""
	}
	return cmp.Or(c.Get("email").Text(), c.Get("preferred_username").Text())
}

func (c claims) unverified() bool {
	return strings.Trim(string(c.Get("email_verified").Raw()), `"`) == "false"
}

// groups returns those in a claim, and whether there is such a claim. Providers
// send a list, a lone string for a single group, or an object with one key each.
func (c claims) groups(path string) (groups []string, found bool) {
	claim := claimAt(c.Value, path)
	switch claim.Kind() {
	case jsondoc.String:
		groups = []string{claim.Text()}
	case jsondoc.Array:
		for group := range claim.Elements() {
			groups = append(groups, group.Text())
		}
	case jsondoc.Object:
		for name, value := range claim.Members() {
			if value.Kind() != jsondoc.Null && (value.Kind() != jsondoc.Bool || value.True()) {
				groups = append(groups, string(name.Unquoted()))
			}
		}
	default:
		return nil, false
	}
	return groups, true
}

// hasOverage reports whether the provider left a claim out for its size, as Entra
// ID does above 200 groups.
func (c claims) hasOverage(name string) bool {
	return c.Get("_claim_names", name).Kind() != jsondoc.Absent || name == "groups" && c.Get("hasgroups").True()
}

// claimAt follows a dotted path. A name may itself hold dots, as a URL or a
// client's id does, so the whole path is tried first, and then each split.
func claimAt(object jsondoc.Value, path string) jsondoc.Value {
	found := object.Get(path)
	for i := 0; i < len(path) && found.Kind() == jsondoc.Absent; i++ {
		if inner := object.Get(path[:i]); path[i] == '.' && inner.Kind() == jsondoc.Object {
			found = claimAt(inner, path[i+1:])
		}
	}
	return found
}
