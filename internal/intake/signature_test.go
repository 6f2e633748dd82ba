package intake

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

// spellings lists the ways to write a sum, without prefix or white space.
func spellings(sum digest) []string {
	return []string{
		hex.EncodeToString(sum[:]),
		strings.ToUpper(hex.EncodeToString(sum[:])),
		base64.StdEncoding.EncodeToString(sum[:]),
		base64.RawStdEncoding.EncodeToString(sum[:]),
		base64.URLEncoding.EncodeToString(sum[:]),
		base64.RawURLEncoding.EncodeToString(sum[:]),
	}
}

func TestParseSignatureRefusesNearMisses(t *testing.T) {
	t.Parallel()
	var zero digest
	inHex, inBase64 := spellings(zero)[0], spellings(zero)[3]
	for _, text := range []string{
		"", "=", "sha256=", inHex[1:], inHex + "0", "g" + inHex[1:], "sha1=" + inHex, inHex + "," + inHex,
		inBase64[1:], inBase64 + "==", inBase64[1:] + "B", "+_" + inBase64[2:], "\n\n\n\n" + inBase64[4:], "A\n\n\n\n" + inBase64[5:],
	} {
		if _, ok := parseSignature(text); ok {
			t.Errorf("parseSignature(%q) succeeded", text)
		}
	}
}

// FuzzParseSignature checks both directions: whatever is accepted spells the sum
// that is returned, and every spelling of a sum is accepted.
func FuzzParseSignature(f *testing.F) {
	for _, text := range spellings(sha256.Sum256([]byte("seed"))) {
		f.Add(text)
		f.Add(" SHA256=" + text)
	}
	f.Add("t=1700000000,v1=00")
	f.Fuzz(func(t *testing.T, text string) {
		if sum, ok := parseSignature(text); ok {
			bare := strings.TrimSpace(text)
			if strings.HasPrefix(strings.ToLower(bare), "sha256=") {
				bare = bare[len("sha256="):]
			}
			if all := spellings(sum); !slices.Contains(all, bare) && strings.ToLower(bare) != all[0] {
				t.Errorf("parseSignature(%q) = %x, which that does not spell", text, sum)
			}
		}
		want := sha256.Sum256([]byte(text))
		for _, spelling := range spellings(want) {
			for _, given := range []string{spelling, "sha256=" + spelling} {
				if sum, ok := parseSignature(given); !ok || sum != want {
					t.Errorf("parseSignature(%q) = %x, %t; want %x", given, sum, ok, want)
				}
			}
		}
	})
}
