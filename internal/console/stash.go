package console

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

// stash keeps a value from one request to the next, where every node finds it.
//
// Results and drafts hold new API keys, typed credentials and personal data. So
// each is encrypted under a secret that only its browser has: neither a backup
// nor the master key opens it, and an erasure need not look for it.
type stash[T any] struct {
	kind     string
	lifetime time.Duration
}

func (s stash[T]) put(ctx context.Context, st *store.Store, slot, secret string, value T) error {
	plain, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return fmt.Errorf("encode a record of kind %s: %w", s.kind, err)
	}
	aead, err := s.cipher(slot, secret)
	if err != nil {
		return err
	}
	sealed := aead.Seal(nil, nil, plain, nil)
	return st.Update(ctx, func(tx *store.Tx) error {
		return store.Table[[]byte]{Kind: s.kind}.Put(tx, store.Trail, slot, sealed, tx.Now().Add(s.lifetime))
	})
}

// get reports a value that was put with another secret as absent.
func (s stash[T]) get(ctx context.Context, st *store.Store, slot, secret string) (value T, found bool, err error) {
	sealed, found, err := store.Table[[]byte]{Kind: s.kind}.Get(ctx, st, store.Trail, slot)
	if err != nil || !found {
		return value, false, err
	}
	aead, err := s.cipher(slot, secret)
	if err != nil {
		return value, false, err
	}
	if plain, err := aead.Open(nil, nil, sealed, nil); err == nil {
		return value, true, json.Unmarshal(plain, &value)
	}
	return value, false, nil
}

func (s stash[T]) cipher(slot, secret string) (cipher.AEAD, error) {
	block, err := aes.NewCipher(hash("stash", s.kind, slot, secret))
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// hash is the SHA-256 of several texts, which cannot run into each other.
func hash(texts ...string) []byte {
	sum := sha256.New()
	for _, text := range texts {
		fmt.Fprintf(sum, "%d:%s", len(text), text)
	}
	return sum.Sum(nil)
}

// digest is hash as short text.
func digest(texts ...string) string { return hex.EncodeToString(hash(texts...)[:16]) }
