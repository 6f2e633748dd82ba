package recovery

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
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
	DecidedBy   string `json:"decided_by" doc:"default, policy, webhooks or approval when allowed; block, policy:RULE, webhook:ID or failure when denied."`
	ID          string `json:"id,omitzero" doc:"The id of the stored decision."`
}

// prepared is a Question in the two forms that deciding it needs.
type prepared struct {
	Question
	// masked is what the policy and the webhooks get: the body without
	// credentials, but not reduced by storage privacy as the draft's is.
	masked []byte
	draft  *event.Event
	// binding is zero for a question that cannot be approved.
	binding keyring.Term
}

func prepare(ctx context.Context, maker draft.Maker, q Question) (*prepared, error) {
	masked := privacy.MaskCredentialsIn(q.Fields.JSON)
	ev, err := maker.FromMasked(ctx, masked, &q.Fields, q.Via)
	if err != nil {
		return nil, err
	}
	// The webhooks are told the id before the question is stored.
	ev.ID = event.NewID()
	binding := bindingOf(maker.Keys, &q.Fields)
	ev.Terms = event.AddTerms(ev.Terms, binding)
	return &prepared{q, masked, ev, binding}, nil
}

// prepareInTime keeps costly custom rules from holding a question past its deadline.
func prepareInTime(ctx context.Context, maker draft.Maker, q Question) (*prepared, error) {
	ctx, cancel := context.WithTimeout(ctx, maker.Env.RecoverDeadline.Std())
	defer cancel()
	question, err := prepare(ctx, maker, q)
	if errors.Is(err, context.DeadlineExceeded) {
		err = problem.New(http.StatusServiceUnavailable, "the custom detection rules did not finish within recover_deadline; make them cheaper, and ask again")
	}
	return question, err
}

// document returns the question as the policy reads it.
func (q *prepared) document(env *settings.Environment) *expr.Document {
	doc := expr.NewDocument(q.Fields.JSON.Reuse(q.masked))
	doc.Scope.Env = env.ID
	return doc
}

// checkNames refuses a name that the scan could not read. It would match nobody,
// and so look like a person without a history.
func (q *Question) checkNames() error {
	for _, member := range []string{"subject", "external_id"} {
		if kind := q.Fields.JSON.Root().Get(member).Kind(); kind != jsondoc.Absent && kind != jsondoc.Null && kind != jsondoc.String {
			return fmt.Errorf("the question's %s is not a string, so its person cannot be looked up; send it as one", member)
		}
	}
	return nil
}
