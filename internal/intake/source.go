package intake

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// source checks that a request on /hooks comes from an environment's source.
type source struct {
	env *settings.Environment
	// header is the signature's header, in canonical form.
	header string
	// These hold the current credential, and then the previous one.
	authorizations []authorization
	secrets        []*verifier

	accepted, signatureFailed *stamp
}

// authorization is hashed, so that comparing takes the same time whatever the
// length of a guess.
type authorization struct {
	sum  digest
	used *stamp
}

func (s *Service) newSource(env *settings.Environment) (*source, error) {
	want, names := &env.Source, s.stampNames(env.Source)
	stamp := func(name string) *stamp { return s.stamps.of(env.ID, name) }
	src := &source{
		env: env, header: http.CanonicalHeaderKey(want.SignatureHeader),
		accepted: stamp(names.accepted), signatureFailed: stamp(names.signatureFailed),
	}
	for i, value := range []string{want.Authorization, want.PreviousAuthorization} {
		if value == "" {
			break
		}
		src.authorizations = append(src.authorizations, authorization{sha256.Sum256([]byte(value)), stamp(names.authorizations[i])})
	}
	for i, value := range []string{want.Secret, want.PreviousSecret} {
		if value == "" {
			break
		}
		src.secrets = append(src.secrets, newVerifier(value, stamp(names.secrets[i])))
	}
	return src, nil
}

// enforcesSignature reports whether a request needs a valid signature.
func (s *source) enforcesSignature() bool {
	return len(s.secrets) > 0 && (s.env.Source.SignatureMode != settings.ObserveSignatures || len(s.authorizations) == 0)
}

// checkHeaders does the part that needs no body, so that most strangers are
// turned away unread.
func (s *source) checkHeaders(h http.Header) error {
	if len(s.secrets)+len(s.authorizations) == 0 {
		return unauthorized(ReasonNoSource, "this environment has no source; set its source.secret or source.authorization")
	}
	if err := s.checkAuthorization(h.Get("Authorization")); err != nil || !s.enforcesSignature() {
		return err
	}
	given, name := h.Get(s.header), s.env.Source.SignatureHeader
	if given == "" {
		return unauthorized(ReasonNoSignature,
			"the signature header %s is missing; sign the body, or name the right header in source.signature_header", name)
	}
	if _, ok := parseSignature(given); !ok {
		return unauthorized(ReasonSignature, "the signature in %s is malformed; send the body's HMAC-SHA256 in hex or base64", name)
	}
	return nil
}

func (s *source) checkAuthorization(given string) error {
	if len(s.authorizations) == 0 {
		return nil
	}
	if given == "" {
		return unauthorized(ReasonAuthorization, "the Authorization header is missing; send the environment's source.authorization")
	}
	sum := sha256.Sum256([]byte(given))
	for _, want := range s.authorizations {
		if subtle.ConstantTimeCompare(sum[:], want.sum[:]) == 1 {
			want.used.touch()
			return nil
		}
	}
	return unauthorized(ReasonAuthorization, "the Authorization header is wrong; it must equal the environment's source.authorization")
}

// admits reports whether the request's signature, if one is needed, covers one of
// the forms of its body. It notes the outcome also where it only observes.
func (s *source) admits(h http.Header, forms ...[]byte) bool {
	if len(s.secrets) == 0 {
		return true
	}
	if given, ok := parseSignature(h.Get(s.header)); ok {
		for _, secret := range s.secrets {
			for _, body := range forms {
				if secret.verify(given, body) {
					secret.used.touch()
					return true
				}
			}
		}
	}
	if s.enforcesSignature() {
		return false
	}
	s.signatureFailed.touch()
	return true
}

var errWrongSignature = unauthorized(ReasonSignature,
	"the signature does not match the body; check that source.secret is the sender's shared secret and that no proxy alters the body")

func unauthorized(reason Reason, format string, args ...any) error {
	return &reasonedError{problem.Unauthorized(format, args...), reason}
}
