package recovery

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// maxApprovals is the most people that a rule may ask for.
	maxApprovals = 2
	// approveWithin is how long a denial can be approved.
	approveWithin = settings.Day
	// useWithin is how long approvals wait for the next question, from the last.
	useWithin = time.Hour
	// maxPooled bounds the approvals that a pool remembers.
	maxPooled = 200
)

// The JSON of these records is part of the stored format.
var (
	// approvables is keyed by the id of a decision that approvals concern.
	approvables = store.Table[approvable]{Kind: "approvable"}
	// pools is keyed by a binding.
	pools = store.Table[pool]{Kind: "approvals"}
)

// approvable is what approving a denial needs to know of it. It is apart from the
// decision's event, of which storage privacy may keep too little.
type approvable struct {
	// Binding stands for the question's subject, external id, directory and action.
	Binding keyring.Term `json:"binding"`
	// Names are the person's, for the erasure of a reason.
	Names   []keyring.Term `json:"names,omitempty"`
	Grounds grounds        `json:"grounds,omitzero"`
}

// grounds is why a question was denied, and so all that approving it accepts.
type grounds struct {
	At time.Time `json:"at"`
	// LastFraud is the position of the newest fraud that the decision knew of.
	LastFraud int64    `json:"last_fraud,omitzero"`
	Rules     []ground `json:"rules"`
}

// ground is one rule that held.
type ground struct {
	// Rule stands for the rule's name and condition, so that an edit makes another.
	Rule      keyring.Term `json:"rule"`
	Approvals int          `json:"approvals"`
	// Alerts leaves out the bursts that retries of this very question raised.
	Alerts []string `json:"alerts,omitempty"`
	Lists  []string `json:"lists,omitempty"`
	// OnlyRetries is set if the rule would not hold without those bursts.
	OnlyRetries bool `json:"only_retries,omitzero"`
}

// needed returns the number of approvals that lift the denial.
func (g grounds) needed() (n int) {
	for _, r := range g.Rules {
		n = max(n, r.Approvals)
	}
	return n
}

// covers reports whether whoever accepted g has accepted the rules too.
func (g grounds) covers(rules ...ground) bool {
	for _, r := range rules {
		if !r.OnlyRetries && !slices.ContainsFunc(g.Rules, func(accepted ground) bool {
			return accepted.Rule == r.Rule && containsAll(accepted.Alerts, r.Alerts) && containsAll(accepted.Lists, r.Lists)
		}) {
			return false
		}
	}
	return true
}

func containsAll(all, some []string) bool {
	return !slices.ContainsFunc(some, func(s string) bool { return !slices.Contains(all, s) })
}

// ApprovalState says whether an approval can still lift a denial.
type ApprovalState string

// Only a pending approval counts.
const (
	Pending   ApprovalState = "pending"
	Spent     ApprovalState = "spent"
	Withdrawn ApprovalState = "withdrawn"
	Expired   ApprovalState = "expired"
	// Void follows a newer fraud, or the end of the approver's key.
	Void ApprovalState = "void"
	// Replaced follows the same approver's approval of a denial on other grounds.
	Replaced ApprovalState = "replaced"
)

// approver is a key, or a sign-in by its issuer and sub.
type approver struct {
	KeyID  string `json:"key,omitzero"`
	Issuer string `json:"issuer,omitzero"`
	Sub    string `json:"sub,omitzero"`
}

func (a approver) isKey() bool { return a.KeyID != "" }

type approval struct {
	ID       string        `json:"id"`
	Decision string        `json:"decision"`
	By       approver      `json:"by"`
	Name     string        `json:"name"`
	At       time.Time     `json:"at"`
	Note     string        `json:"note"`
	Grounds  grounds       `json:"grounds"`
	State    ApprovalState `json:"state"`
	// Epoch is that of the approver's key.
	Epoch int `json:"epoch,omitzero"`
	// SpentBy is the id of the decision that it allowed.
	SpentBy string `json:"spent_by,omitzero"`
}

// pool holds the approvals of one binding, oldest first. People try again while
// they wait, so an approval counts for every denial that it covers. An approver
// has at most one that is pending.
type pool []*approval

// readPool returns a binding's approvals, settled. The zero binding has none.
func readPool(ctx context.Context, st *store.Store, env string, binding keyring.Term, now time.Time, lastFraud int64) (pool, error) {
	if binding.IsZero() {
		return nil, nil
	}
	approvals, _, err := pools.Get(ctx, st, env, binding.Hex())
	if err != nil {
		return nil, err
	}
	current, err := st.Settings(ctx)
	if err != nil {
		return nil, err
	}
	approvals.settle(now, lastFraud, current, env)
	return approvals, nil
}

// loadPool is readPool within a transaction.
func loadPool(tx *store.Tx, env string, binding keyring.Term, lastFraud int64) (pool, error) {
	approvals, _, err := pools.Load(tx, env, binding.Hex())
	approvals.settle(tx.Now(), lastFraud, tx.Settings(), env)
	return approvals, err
}

func savePool(tx *store.Tx, env *settings.Environment, binding keyring.Term, approvals pool) error {
	return pools.Put(tx, env.ID, binding.Hex(), approvals, keepUntil(tx, env))
}

func (p pool) where(keep func(*approval) bool) pool {
	return slices.DeleteFunc(slices.Clone(p), func(a *approval) bool { return !keep(a) })
}

func (p pool) pending() pool { return p.where(func(a *approval) bool { return a.State == Pending }) }

func (p pool) covering(rules ...ground) pool {
	return p.where(func(a *approval) bool { return a.Grounds.covers(rules...) })
}

// people returns the number of people who surely stand behind the approvals. A
// key and a sign-in never make two, since one person may have both.
func (p pool) people() int {
	keys := len(p.where(func(a *approval) bool { return a.By.isKey() }))
	return max(keys, len(p)-keys)
}

// completedAt returns when the last approval was given that stands with a, or the
// zero time while they are too few for its denial.
func (p pool) completedAt(a *approval) time.Time {
	group := p.pending().covering(a.Grounds.Rules...).where(func(b *approval) bool { return b.By.isKey() == a.By.isKey() })
	if len(group) < max(a.Grounds.needed(), 1) {
		return time.Time{}
	}
	return group[len(group)-1].At
}

// complete returns the pending approvals that wait for no further one.
func (p pool) complete() pool {
	return p.pending().where(func(a *approval) bool { return !p.completedAt(a).IsZero() })
}

// expiry returns when a pending approval ends.
func (p pool) expiry(a *approval) time.Time {
	if at := p.completedAt(a); !at.IsZero() {
		return at.Add(useWithin)
	}
	return a.Grounds.At.Add(approveWithin)
}

// settle ends the approvals that no longer count. It comes before every use of a
// pool, so that a new approval never revives one that has lapsed.
func (p pool) settle(now time.Time, lastFraud int64, current *settings.Snapshot, env string) {
	// Expiry goes first, or losing its partner would give a lapsed one more time.
	p.pending().where(func(a *approval) bool { return now.After(p.expiry(a)) }).end(Expired)
	p.pending().where(func(a *approval) bool {
		return lastFraud > a.Grounds.LastFraud || a.By.isKey() && !a.backedBy(current.Key(a.By.KeyID), env, now)
	}).end(Void)
}

// backedBy reports whether the approver's key could still give the approval, and
// has not been disabled since.
func (a *approval) backedBy(key *settings.Key, env string, now time.Time) bool {
	return key != nil && key.Usable(now) && key.Epoch == a.Epoch &&
		key.Role.AtLeast(settings.Responder) && len(key.Lists) == 0 && settings.Reaches(key.Envs, env)
}

func (p pool) end(state ApprovalState) {
	for _, a := range p {
		a.State = state
	}
}

// lifts reports whether there are enough approvals to pass a rule that holds.
func (p pool) lifts(r ground) bool {
	return r.Approvals > 0 && p.complete().covering(r).people() >= r.Approvals
}

func (p pool) liftsAll(g grounds) bool {
	return !slices.ContainsFunc(g.Rules, func(r ground) bool { return !p.lifts(r) })
}

// add returns the pool with a new approval, and false if its approver has given
// one that stands for the same.
func (p pool) add(a *approval) (pool, bool) {
	own := p.where(func(b *approval) bool { return b.By == a.By })
	if slices.ContainsFunc(own, func(b *approval) bool {
		same := b.Grounds.covers(a.Grounds.Rules...) && b.Grounds.needed() == a.Grounds.needed()
		return b.State == Pending && same || b.State == Void && b.Decision == a.Decision
	}) {
		return p, false
	}
	own.pending().end(Replaced)
	if len(p) >= maxPooled {
		if oldest := slices.IndexFunc(p, func(b *approval) bool { return b.State != Pending }); oldest >= 0 {
			p = slices.Delete(p, oldest, oldest+1)
		}
	}
	return append(p, a), true
}

// progress returns how many approvals a denial still lacks, or else until when it
// is lifted.
func (p pool) progress(g grounds) (missing int, until time.Time) {
	if !p.liftsAll(g) {
		return max(g.needed()-p.pending().covering(g.Rules...).people(), 1), time.Time{}
	}
	complete := p.complete()
	return 0, p.expiry(complete[len(complete)-1])
}
