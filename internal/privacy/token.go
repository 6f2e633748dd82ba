package privacy

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Token returns the pseudonym that stands for a value in an environment's
// events. Unicode composition, the case and spacing of an email address, and the
// punctuation of a phone number make no difference. A token, or an empty value,
// stands for itself.
func Token(keys *keyring.Keyring, env, value string) string {
	return tokenOf(keys, env, norm.NFC.String(value), event.Fold)
}

// PreviousToken returns the token that format 1 gave a value. It differs from
// Token only for some values that are not plain ASCII.
func PreviousToken(keys *keyring.Keyring, env, value string) string {
	return tokenOf(keys, env, value, strings.ToLower)
}

func tokenOf(keys *keyring.Keyring, env, value string, fold func(string) string) string {
	switch {
	case value == "", isToken(value):
		return value
	case event.IsEmail(value):
		value = fold(without(value, unicode.IsSpace))
	case isPhoneNumber(value):
		value = without(value, isPhonePunctuation)
	}
	return keys.Token(env, value)
}

func isToken(value string) bool {
	digits, ok := strings.CutPrefix(value, keyring.TokenPrefix)
	return ok && len(value) == keyring.TokenLength && strings.Trim(digits, "abcdefghijklmnopqrstuvwxyz234567") == ""
}

func isPhoneNumber(value string) bool {
	digits := 0
	for _, r := range value {
		switch {
		case '0' <= r && r <= '9':
			digits++
		case r == '+' && digits == 0, isPhonePunctuation(r):
		default:
			return false
		}
	}
	return digits >= 7 && digits <= 15
}

func isPhonePunctuation(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("-.()/", r) }

func without(text string, unwanted func(rune) bool) string {
	return strings.Map(func(r rune) rune {
		if unwanted(r) {
			return -1
		}
		return r
	}, text)
}
