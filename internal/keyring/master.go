package keyring

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"strings"
)

// ErrWrongMasterKey reports that a master key does not open a wrapped keyring.
var ErrWrongMasterKey = errors.New("the master key is not the one this store was encrypted with")

// MasterKey wraps a keyring. It seals nothing else, so replacing it rewrites
// one value and changes no token.
type MasterKey [32]byte

// NewMasterKey returns a random master key.
func NewMasterKey() MasterKey {
	var key MasterKey
	rand.Read(key[:])
	return key
}

// ParseMasterKey reads a key written as 64 hex digits.
func ParseMasterKey(text string) (MasterKey, error) {
	raw, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(raw) != len(MasterKey{}) {
		return MasterKey{}, errors.New("a master key is 64 hex digits; make one with `openssl rand -hex 32`")
	}
	return MasterKey(raw), nil
}

// Hex returns the key in the form that ParseMasterKey reads.
func (m MasterKey) Hex() string { return hex.EncodeToString(m[:]) }

// Wrap encrypts a keyring for storage.
func (m MasterKey) Wrap(k *Keyring) []byte {
	return newAEAD(m[:]).Seal(nil, nil, k.root, nil)
}

// Unwrap opens what Wrap returned.
func (m MasterKey) Unwrap(wrapped []byte) (*Keyring, error) {
	root, err := newAEAD(m[:]).Open(nil, nil, wrapped, nil)
	if err != nil {
		return nil, ErrWrongMasterKey
	}
	return fromRoot(root), nil
}
