package expr

import (
	"context"
	"errors"
	"strings"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// Verification is the latest shared request of a question's subject. A method
// fails if the request lacks what it needs.
type Verification interface {
	Age() time.Duration
	IP(ctx context.Context) (string, error)
	Country(ctx context.Context) (string, error)
	NewDevice() (bool, error)
	NewCountry() (bool, error)
}

const (
	verificationPrefix = "verification."
	verificationAdvice = "only the recovery policy has verification, with the members found, age, ip, country, new_device and new_country"
)

// verificationVariables declares each member as a variable of its own, so that a
// misspelt one is refused at saving and only those that are read are computed.
func verificationVariables(env *cel.Env) (*cel.Env, error) {
	return env.Extend(
		cel.Variable(verificationPrefix+"found", cel.BoolType),
		cel.Variable(verificationPrefix+"age", cel.DurationType),
		cel.Variable(verificationPrefix+"ip", cel.StringType),
		cel.Variable(verificationPrefix+"country", cel.StringType),
		cel.Variable(verificationPrefix+"new_device", cel.BoolType),
		cel.Variable(verificationPrefix+"new_country", cel.BoolType),
	)
}

var errNoVerification = errors.New("the question's subject has no shared request; test verification.found first")

// bindVerification returns the resolver of those variables.
func bindVerification(ctx context.Context, facts Facts) func(name string) (any, bool) {
	return func(name string) (any, bool) {
		member, ok := strings.CutPrefix(name, verificationPrefix)
		if !ok {
			return nil, false
		}
		return verificationMember(ctx, facts.Verification(), member), true
	}
}

func verificationMember(ctx context.Context, v Verification, member string) ref.Val {
	text := func(value string, err error) ref.Val {
		if err != nil {
			return fail(err)
		}
		return types.String(value)
	}
	switch {
	case member == "found":
		return types.Bool(v != nil)
	case v == nil:
		return fail(errNoVerification)
	case member == "age":
		return types.Duration{Duration: v.Age()}
	case member == "ip":
		return text(v.IP(ctx))
	case member == "country":
		return text(v.Country(ctx))
	case member == "new_device":
		return boolOrFailure(v.NewDevice())
	default:
		return boolOrFailure(v.NewCountry())
	}
}
