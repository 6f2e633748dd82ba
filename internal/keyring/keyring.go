// Package keyring holds a store's data keys: it seals what is stored, and makes
// the keyed hashes behind look-ups, tokens and the hash chain.
package keyring

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash"
	"sync"
)

// Keyring derives one key for each purpose from a random root. It is safe for
// concurrent use.
type Keyring struct {
	root                 []byte
	terms, tokens, chain *hasher
	ciphers              sync.Map // day → cipher.AEAD
}

// Ephemeral returns a keyring with a fresh random root.
func Ephemeral() *Keyring {
	root := make([]byte, 32)
	rand.Read(root)
	return fromRoot(root)
}

// FromSecret returns the keyring that a secret of high entropy always yields,
// for commands that need stable tokens without a store.
func FromSecret(secret []byte) *Keyring {
	root := sha256.Sum256(secret)
	return fromRoot(root[:])
}

func fromRoot(root []byte) *Keyring {
	k := &Keyring{root: root}
	k.terms = newHasher(k.derive("terms"))
	k.tokens = newHasher(k.derive("tokens"))
	k.chain = newHasher(k.derive("chain"))
	return k
}

func (k *Keyring) derive(purpose string) []byte {
	mac := hmac.New(sha256.New, k.root)
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

// Term hashes a value of some kind; equal values of different kinds differ. An
// empty value gives the zero Term, which matches nothing.
func (k *Keyring) Term(kind, value string) Term {
	if value == "" {
		return Term{}
	}
	sum := k.terms.sum(kind, value, nil)
	return Term(sum[:len(Term{})])
}

// TermOf is Term for a label together with data, such as an id and a body.
func (k *Keyring) TermOf(kind, label string, data []byte) Term {
	sum := k.terms.sum(kind, label, data)
	return Term(sum[:len(Term{})])
}

// TokenPrefix starts every token.
const TokenPrefix = "tok_"

// TokenLength is the length of a token, with its prefix.
const TokenLength = len(TokenPrefix) + 24

var tokenEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Token returns the stable pseudonym of a value within an environment.
func (k *Keyring) Token(env, value string) string {
	sum := k.tokens.sum(env, value, nil)
	return TokenPrefix + tokenEncoding.EncodeToString(sum[:15])
}

// Link is one value of a hash chain.
type Link [16]byte

// Link returns the value that follows previous in the named chain.
func (k *Keyring) Link(chain string, previous Link, data []byte) Link {
	sum := k.chain.sum(chain, string(previous[:]), data)
	return Link(sum[:len(Link{})])
}

// hasher pools keyed states, since setting one up costs more than using it.
type hasher struct{ pool sync.Pool }

type hashState struct {
	mac hash.Hash
	buf []byte
}

func newHasher(key []byte) *hasher {
	h := &hasher{}
	h.pool.New = func() any { return &hashState{mac: hmac.New(sha256.New, key)} }
	return h
}

// sum prefixes both strings with their lengths, so no two inputs run together.
func (h *hasher) sum(first, second string, rest []byte) [sha256.Size]byte {
	state := h.pool.Get().(*hashState)
	defer h.pool.Put(state)
	buf := append(binary.AppendUvarint(state.buf[:0], uint64(len(first))), first...)
	buf = append(binary.AppendUvarint(buf, uint64(len(second))), second...)
	state.mac.Reset()
	state.mac.Write(buf)
	state.mac.Write(rest)
	state.buf = state.mac.Sum(buf[:0])
	return [sha256.Size]byte(state.buf)
}
