package audit

import (
	"cmp"
	"context"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// names finds what operators were called when they acted. Records of format 1
// hold no key's name, so for those it reads the trail's own records of the key.
type names struct {
	store *store.Store
	// byKey holds each key's names, newest first. It is nil until it is needed.
	byKey map[string][]naming
}

type naming struct {
	seq  int64
	name string
}

// of returns the name of whoever did what the record at a position tells.
func (n *names) of(ctx context.Context, who principal, seq int64) (string, error) {
	if name := cmp.Or(who.Name, who.Member); name != "" || who.KeyID == "" {
		return name, nil
	}
	if n.byKey == nil {
		if err := n.load(ctx); err != nil {
			return "", err
		}
	}
	for _, earlier := range n.byKey[who.KeyID] {
		if earlier.seq < seq {
			return earlier.name, nil
		}
	}
	return "", nil
}

func (n *names) load(ctx context.Context) error {
	type detail struct {
		Key      string `json:"apikey"`
		Response struct {
			ID string `json:"id"`
		} `json:"response"`
		Request struct {
			Name string `json:"name"`
		} `json:"request"`
	}
	n.byKey = map[string][]naming{}
	keys := n.store.Keys()
	query := store.Query{AnyOf: event.AddTerms(nil, term(keys, "", KeyCreated), term(keys, "", KeyUpdated))}
	for ev, err := range n.store.Events(ctx, store.Trail, query) {
		if err != nil {
			return err
		}
		r, err := decode(ev.Body)
		if err != nil {
			return err
		}
		for _, text := range r.Details {
			var d detail
			if err := json.Unmarshal(text, &d); err != nil {
				return err
			}
			id := cmp.Or(d.Key, d.Response.ID)
			n.byKey[id] = append(n.byKey[id], naming{ev.Seq, d.Request.Name})
		}
	}
	return nil
}

// decode reads the record in the body of an audit event.
func decode(body []byte) (record, error) {
	var e struct {
		Events [1]record `json:"events"`
	}
	err := json.Unmarshal(body, &e)
	return e.Events[0], err
}
