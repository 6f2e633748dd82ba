package console

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// LinkLifetime is how long a sign-in link waits to be used.
const LinkLifetime = time.Hour

type link struct {
	KeyID   string    `json:"key_id"`
	Expires time.Time `json:"expires"`
}

var links = store.Table[link]{Kind: "console_link"}

// SignInLink returns an address under baseURL that signs one browser in as the
// given key, once.
func SignInLink(ctx context.Context, st *store.Store, baseURL, keyID string) (string, error) {
	token := rand.Text()
	err := st.Update(ctx, func(tx *store.Tx) error {
		expires := tx.Now().Add(LinkLifetime)
		return links.Put(tx, store.Trail, settings.HashKey(token), link{KeyID: keyID, Expires: expires}, expires)
	})
	if err != nil {
		return "", fmt.Errorf("make a sign-in link: %w", err)
	}
	return strings.TrimSuffix(baseURL, "/") + "/signin/link?token=" + token, nil
}

// redeemLink uses a link up, and returns its key's id. Of several browsers that
// race for it, on any nodes, one wins.
func (c *Console) redeemLink(ctx context.Context, token string) (keyID string, err error) {
	err = c.store.Update(ctx, func(tx *store.Tx) error {
		l, found, err := links.Load(tx, store.Trail, settings.HashKey(token))
		if err != nil {
			return err
		}
		if !found || !c.now().Before(l.Expires) {
			return problem.Unauthorized("this link has been used or has expired; sign in with an API key")
		}
		keyID = l.KeyID
		return links.Delete(tx, store.Trail, settings.HashKey(token))
	})
	return keyID, err
}
