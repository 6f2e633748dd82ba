package recovery

import (
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Question asks whether a person may recover an account.
type Question struct {
	// Body is the recover event as it was received, and Fields its scan.
	Body   []byte
	Fields event.Fields
	Via    event.Via
	// Repeat identifies other copies of the question; zero if there are none.
	Repeat keyring.Term
}

// Decision is the answer to a Question.
type Decision struct {
	Allowed     bool   `json:"allowed"`
	DenyMessage string `json:"deny_user_message,omitzero" doc:"What to tell the person. A denial always has it."`
	DecidedBy   string `json:"decided_by" doc:"default, policy or webhooks when allowed; policy:RULE, webhook:ID or failure when denied."`
}

// prepared is a Question in the two forms that deciding it needs.
type prepared struct {
	Question
	// masked is what the policy and the webhooks get: the body without
	// credentials, but not reduced by storage privacy as the draft's is.
	masked []byte
	draft  *event.Event
}

func prepare(keys *keyring.Keyring, env *settings.Environment, q Question) (*prepared, error) {
	masked := privacy.MaskCredentials(q.Body)
	ev, err := draft.FromMasked(keys, env, masked, &q.Fields, q.Via)
	if err != nil {
		return nil, err
	}
	// The webhooks are told the id before the question is stored.
	ev.ID = event.NewID()
	return &prepared{q, masked, ev}, nil
}
