package recovery

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/person"
)

// Verification returns nil if the question's subject has no shared request.
func (in *policyInput) Verification() expr.Verification {
	if v := in.who.Verification(); v != nil {
		return verification{v, in}
	}
	return nil
}

type verification struct {
	*person.Verification
	in *policyInput
}

var (
	errNoIP      = errors.New("the stored request has no IP address of the phone; Nametag must send it, and storage_privacy keep it")
	errNoCountry = errors.New("the stored request has no country of the phone; Nametag must send it, and storage_privacy keep it")
)

func (v verification) Age() time.Duration { return v.Verification.Age(v.in.event.Now) }

func (v verification) IP(ctx context.Context) (string, error) {
	address, _, err := v.Phone(ctx)
	if err == nil && address == "" {
		return "", errNoIP
	}
	return address, v.in.historyError(ctx, err)
}

func (v verification) Country(ctx context.Context) (string, error) {
	_, country, err := v.Phone(ctx)
	if err == nil && country == "" {
		return "", errNoCountry
	}
	return country, v.in.historyError(ctx, err)
}
