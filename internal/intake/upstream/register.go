package upstream

import (
	"cmp"
	"context"
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// What connecting does with a webhook.
const (
	Add    = "add"
	Update = "update"
	Keep   = "keep"
)

// Registration is the two webhooks that lead from Nametag to an environment.
type Registration struct {
	NametagEnv string     `json:"nametag_env"`
	URL        string     `json:"url" doc:"Where Nametag sends both."`
	Logging    Registered `json:"logging"`
	Recovery   Registered `json:"recovery"`

	env  *settings.Environment
	memo registrationMemo
}

// Registered is one webhook as it is, or is to be, in Nametag.
type Registered struct {
	ID      string   `json:"id"`
	Events  []string `json:"events"`
	Enabled bool     `json:"enabled"`
	Action  string   `json:"action" enum:"add,update,keep"`
	Changes []string `json:"changes,omitempty" doc:"What an update changes."`
}

// Changes reports whether anything in Nametag is not yet as it should be.
func (r *Registration) Changes() bool { return r.Logging.Action != Keep || r.Recovery.Action != Keep }

// definition is a webhook in Nametag's API.
type definition struct {
	ID            string   `json:"id"`
	URL           string   `json:"url"`
	Enabled       bool     `json:"enabled"`
	Events        []string `json:"events"`
	Authorization string   `json:"authorization_header"`
	Internal      bool     `json:"internal,omitzero"`
}

// registrationMemo is what Nametag may not tell: the address that an operator
// chose, and a keyed hash of the Authorization that was last registered.
type registrationMemo struct {
	BaseURL       string       `json:"base_url,omitzero"`
	URL           string       `json:"url"`
	Authorization keyring.Term `json:"authorization"`
}

var registrationMemos = store.Table[registrationMemo]{Kind: "nametag-registration"}

const registrationKey = "latest"

// Plan reads Nametag's webhooks and works out what must change. It changes nothing.
// An empty baseURL stands for the one given last, or else the node's own.
func (s *Service) Plan(ctx context.Context, env *settings.Environment, baseURL string, enableRecovery bool) (*Registration, error) {
	last, _, err := registrationMemos.Get(ctx, s.cfg.Store, env.ID, registrationKey)
	if err != nil {
		return nil, err
	}
	r := &Registration{env: env}
	r.memo.BaseURL = cmp.Or(baseURL, last.BaseURL)
	r.URL = strings.TrimSuffix(cmp.Or(r.memo.BaseURL, s.cfg.BaseURL), "/") + hooksPath(env.ID)
	r.memo.URL, r.memo.Authorization = r.URL, s.cfg.Store.Keys().Term("registered authorization", env.Source.Authorization)

	from := s.retryingAPI(env.Source)
	if r.NametagEnv, err = nametagEnv(ctx, from, env.Source); err != nil {
		return nil, err
	}
	remote, err := getJSON[struct {
		ID       string       `json:"id"`
		Webhooks []definition `json:"webhooks"`
	}](ctx, from, envPath(r.NametagEnv))
	if err == nil && remote.ID == "" && remote.Webhooks == nil {
		err = errBadReply
	}
	if err != nil {
		return nil, err
	}
	r.Logging = Registered{
		ID: s.webhookID(env, "logging"), Enabled: true, Action: Add,
		Events: []string{event.TypeShare, event.TypeReject, event.TypeRequest, event.TypeAudit},
	}
	r.Recovery = Registered{ID: s.webhookID(env, "recovery"), Enabled: enableRecovery, Action: Add, Events: []string{event.TypeRecover}}
	return r, r.match(remote.Webhooks, last)
}

// webhookID differs between stores, so that two installations with an environment
// of the same name leave each other's webhooks alone.
func (s *Service) webhookID(env *settings.Environment, purpose string) string {
	term := s.cfg.Store.Keys().Term("nametag webhook", env.ID+" "+purpose)
	return "lanyard-" + purpose + "-" + hex.EncodeToString(term[:4])
}

func hooksPath(env string) string { return "/hooks/" + url.PathEscape(env) }

// match finds the webhooks that already lead here. Nametag may not keep the id that
// it is given, so they are also known by their address.
func (r *Registration) match(existing []definition, last registrationMemo) error {
	ids := []string{r.Logging.ID, r.Recovery.ID}
	for _, d := range existing {
		if d.Internal || !slices.Contains(ids, d.ID) && d.URL != r.URL && (d.URL != last.URL || d.URL == "") {
			continue
		}
		want := &r.Logging
		if slices.Contains(d.Events, event.TypeRecover) {
			want = &r.Recovery
		}
		switch {
		case want == &r.Recovery && len(d.Events) > 1:
			return problem.Conflict("Nametag's webhook %.64q sends both recovery questions and other events here; "+
				"take the other events off it in Nametag, and connect again", d.ID)
		case want.Action != Add:
			return problem.Conflict("Nametag's webhooks %.64q and %.64q both lead here; remove one in Nametag, and connect again", want.ID, d.ID)
		}
		// Nametag may leave the value out of its reply, or mask it.
		hidden := d.Authorization == "" || strings.ContainsAny(d.Authorization, "*•…[") || strings.Contains(d.Authorization, "...")
		authorized := d.Authorization == r.env.Source.Authorization || hidden && last.Authorization == r.memo.Authorization
		want.adopt(d, r.URL, authorized)
	}
	return nil
}

// adopt keeps what an operator has added to a webhook: more events, or switching it on.
func (w *Registered) adopt(d definition, address string, authorized bool) {
	lacking := slices.DeleteFunc(w.Events, func(name string) bool {
		return slices.ContainsFunc(d.Events, func(has string) bool { return event.CanonicalType(has) == name })
	})
	w.ID, w.Events, w.Enabled, w.Action = d.ID, slices.Concat(d.Events, lacking), w.Enabled || d.Enabled, Keep
	change := func(name string, differs bool) {
		if differs {
			w.Action, w.Changes = Update, append(w.Changes, name)
		}
	}
	change("url", d.URL != address)
	change("events", len(lacking) > 0)
	change("enabled", w.Enabled != d.Enabled)
	change("authorization", !authorized)
}

// Register makes the changes of a plan, the logging webhook's first.
func (s *Service) Register(ctx context.Context, r *Registration) error {
	type patch struct {
		Add    []definition `json:"add_webhooks,omitempty"`
		Update *definition  `json:"update_webhook,omitzero"`
	}
	for _, w := range []Registered{r.Logging, r.Recovery} {
		if w.Action == Keep {
			continue
		}
		d := definition{ID: w.ID, URL: r.URL, Enabled: w.Enabled, Events: w.Events, Authorization: r.env.Source.Authorization}
		body := patch{Update: &d}
		if w.Action == Add {
			body = patch{Add: []definition{d}}
		}
		if err := apiOf(s.cfg.Client, r.env.Source).patch(ctx, envPath(r.NametagEnv), body); err != nil {
			return err
		}
	}
	return nil
}

// Remember notes for later plans that a registration has been made.
func (r *Registration) Remember(tx *store.Tx) error {
	return registrationMemos.Put(tx, r.env.ID, registrationKey, r.memo, time.Time{})
}
