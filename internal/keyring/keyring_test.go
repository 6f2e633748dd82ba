package keyring_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

func TestASealOpensOnlyUnchangedAndInItsPlace(t *testing.T) {
	t.Parallel()
	keys, plain, place := keyring.Ephemeral(), []byte("1987-04-12"), []byte("event 1")
	sealed := keys.Seal(plain, place)
	if got, err := keys.Open(sealed, place); err != nil || !bytes.Equal(got, plain) || bytes.Contains(sealed, plain) {
		t.Fatalf("got %q, %v", got, err)
	}
	refused := func(what string, keys *keyring.Keyring, sealed, place []byte) {
		t.Helper()
		if _, err := keys.Open(sealed, place); !errors.Is(err, keyring.ErrAltered) {
			t.Errorf("%s: %v", what, err)
		}
	}
	refused("in another place", keys, sealed, []byte("event 2"))
	refused("with other keys", keyring.Ephemeral(), sealed, place)
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		refused("with a changed bit", keys, changed, place)
		refused("cut short", keys, sealed[:i], place)
	}
}

func TestOnlyItsMasterKeyUnwrapsAKeyring(t *testing.T) {
	t.Parallel()
	master, keys := keyring.NewMasterKey(), keyring.Ephemeral()
	parsed, err := keyring.ParseMasterKey(" " + strings.ToUpper(master.Hex()) + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	if again, err := parsed.Unwrap(master.Wrap(keys)); err != nil || again.Token("live", "a") != keys.Token("live", "a") {
		t.Errorf("the keyring changed: %v", err)
	}
	if _, err := keyring.NewMasterKey().Unwrap(master.Wrap(keys)); !errors.Is(err, keyring.ErrWrongMasterKey) {
		t.Errorf("another key gives %v", err)
	}
	if _, err := keyring.ParseMasterKey(master.Hex()[2:]); err == nil || strings.Contains(err.Error(), master.Hex()[2:]) {
		t.Errorf("a short key gives %v", err)
	}
}

func TestHashesKeepTheirInputsApart(t *testing.T) {
	t.Parallel()
	keys := keyring.Ephemeral()
	if keys.Term("ab", "c") == keys.Term("a", "bc") || keys.TermOf("a", "b", []byte("c")) == keys.Term("a", "bc") {
		t.Error("two inputs run together")
	}
	if !keys.Term("subject", "").IsZero() {
		t.Error("an empty value has a term")
	}
	if token := keys.Token("live", "a"); token == keys.Token("test", "a") || len(token) != keyring.TokenLength {
		t.Errorf("token %q", token)
	}
}
