package console

import (
	"encoding/base64"
	"strconv"
	"strings"
	"time"
)

// formLifetime is how long after its page was shown a form can still be sent.
const formLifetime = 7 * 24 * time.Hour

// newFormToken returns the one-time token of a page's forms. It differs for
// every page, and is sealed with the visitor's name and the session's CSRF
// token, so it proves whose form it is even after that session has ended.
func (c *Console) newFormToken(v *visit) string {
	if v.csrf == "" {
		return ""
	}
	plain := strconv.FormatInt(c.now().Add(formLifetime).Unix(), 10) + " " + v.principal()
	return base64.RawURLEncoding.EncodeToString(c.store.Keys().Seal([]byte(plain), formTokenScope(v.csrf)))
}

// formAuthor returns the principal to whom the posted form was shown, or "" if
// it is none of Lanyard's.
func (c *Console) formAuthor(v *visit) string {
	sealed, err := base64.RawURLEncoding.DecodeString(v.posted("once"))
	if err != nil {
		return ""
	}
	plain, err := c.store.Keys().Open(sealed, formTokenScope(v.posted("csrf")))
	if err != nil {
		return ""
	}
	expiry, author, _ := strings.Cut(string(plain), " ")
	if seconds, err := strconv.ParseInt(expiry, 10, 64); err != nil || c.now().Unix() >= seconds {
		return ""
	}
	return author
}

func formTokenScope(csrf string) []byte { return []byte("console form " + csrf) }

// principal is the same for all sessions of one key or one person.
func (v *visit) principal() string {
	return digest(v.caller.KeyID, v.caller.Member, v.caller.Issuer, v.caller.Sub)
}
