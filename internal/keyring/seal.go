package keyring

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"strconv"
	"time"
)

// A sealed value is a day number, a random nonce, the ciphertext and its tag.
// Each day has its own key, because random nonces allow one key only 2³² uses.
const (
	daySize  = 4
	overhead = daySize + 12 + TagSize

	// TagSize is the length of the authentication tag that ends a sealed value.
	TagSize = 16
)

// ErrAltered reports a sealed value that was changed, or moved to another place.
var ErrAltered = errors.New("the stored value was altered")

// Seal encrypts plain with AES-256-GCM. The place names where the value is
// kept; it is not stored, and Open must be given the same.
func (k *Keyring) Seal(plain, place []byte) []byte {
	day := uint32(time.Now().Unix() / (24 * 60 * 60))
	sealed := binary.BigEndian.AppendUint32(make([]byte, 0, len(plain)+overhead), day)
	return k.cipher(day).Seal(sealed, nil, plain, place)
}

// Open decrypts what Seal returned.
func (k *Keyring) Open(sealed, place []byte) ([]byte, error) {
	if len(sealed) < overhead {
		return nil, ErrAltered
	}
	plain, err := k.cipher(binary.BigEndian.Uint32(sealed)).Open(nil, nil, sealed[daySize:], place)
	if err != nil {
		return nil, ErrAltered
	}
	return plain, nil
}

func (k *Keyring) cipher(day uint32) cipher.AEAD {
	aead, ok := k.ciphers.Load(day)
	if !ok {
		aead, _ = k.ciphers.LoadOrStore(day, newAEAD(k.derive("seal "+strconv.FormatUint(uint64(day), 10))))
	}
	return aead.(cipher.AEAD)
}

// newAEAD panics only on a key of the wrong length, which no caller can pass.
func newAEAD(key []byte) cipher.AEAD {
	block, err := aes.NewCipher(key)
	if err != nil {
		panic(err)
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		panic(err)
	}
	return aead
}
