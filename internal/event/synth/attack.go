package synth

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Attack is traffic that makes one rule fire once, at its default threshold.
type Attack struct {
	Rule string
	// Key is the key of the alert.
	Key    string
	Events []Event
}

// AttackLength is the time within which all of Attacks are over.
const AttackLength = 10 * time.Minute

// Attacks returns one attack for each built-in rule that reads events. The first
// five tell one story: an agent's account is taken over, an impostor fails as one
// employee and tries another, a new API key appears, and the impostor asks to
// recover the first employee's account.
func Attacks(seed uint64, start time.Time) []Attack {
	g := newGenerator(seed, attackStream)
	const pace = 2 * time.Second
	rogue, unlucky := g.agent(), g.person()
	_, victim, pretender := takeover(seed)
	den, farm := endpoint{"203.0.113.77", places[1]}, endpoint{"203.0.113.140", places[5]}

	var attacks []Attack
	// plant gives the attack a minute of its own, and calls step n times in it.
	plant := func(rule, key string, n int, step func(at time.Time) []Event) {
		attack := Attack{Rule: rule, Key: key}
		for i := range n {
			at := start.Add(time.Duration(len(attacks))*time.Minute + time.Duration(i)*pace)
			attack.Events = append(attack.Events, step(at)...)
		}
		Sort(attack.Events)
		attacks = append(attacks, attack)
	}
	from := func(e endpoint, r *request) []Event {
		r.phone, r.browser = e, e
		return g.stages(r, pace)
	}
	impostor, relayed, record := g.uuid(), g.uuid(), g.uuid()

	plant("agent_request_rate", rogue.id, 21, func(at time.Time) []Event {
		return g.stages(g.request(g.person(), rogue, at, ending{stage: linkOpened, status: "cancelled"}), pace)
	})
	plant("fraud_rejection", impostor, 1, func(at time.Time) []Event {
		r := g.request(victim, rogue, at, fraud)
		r.id = impostor
		return from(den, r)
	})
	plant("fraud_address_reuse", den.address, 1, func(at time.Time) []Event {
		return from(den, g.request(g.person(), rogue, at, ending{stage: idScanned, status: "cancelled"}))
	})
	plant("sensitive_admin_change", record, 1, func(at time.Time) []Event {
		return []Event{newOwnerKey.record(record, rogue, den, at)}
	})
	plant("recovery_burst", pretender.subject, 3, func(at time.Time) []Event { return []Event{g.recovery(pretender, at)} })
	plant("repeated_rejections", unlucky.account, 3, func(at time.Time) []Event {
		return g.stages(g.request(unlucky, g.agent(), at, g.unusable()), pace)
	})
	plant("shared_address", farm.address, 5, func(at time.Time) []Event {
		return from(farm, g.request(g.person(), g.agent(), at, shared))
	})
	plant("distant_devices", relayed, 1, func(at time.Time) []Event {
		r := g.request(g.person(), g.agent(), at, shared)
		r.id, r.phone.place, r.browser = relayed, places[4], endpoint{"203.0.113.201", places[7]}
		return g.stages(r, pace)
	})
	return attacks
}

// takeover returns the employee whose account Attacks is after, and the impostor,
// who claims it under a subject of their own.
func takeover(seed uint64) (g generator, victim, impostor *person) {
	g = newGenerator(seed, victimStream)
	victim = g.person()
	impostor = new(*victim)
	impostor.subject = g.subject()
	return g, victim, impostor
}

// Victim is the employee whose account Attacks is after.
type Victim struct {
	Email string
	// Verified are the stages of their own verification, a week earlier.
	Verified []Event
	// Asks is their question to recover the account, and ImpostorAsks the impostor's.
	Asks, ImpostorAsks Event
}

// VictimOf returns the victim of the Attacks with the same seed.
func VictimOf(seed uint64, now time.Time) Victim {
	g, victim, impostor := takeover(seed)
	return Victim{
		Email: victim.email, Verified: g.stages(g.request(victim, g.agent(), now.Add(-7*settings.Day), shared), time.Minute),
		Asks: g.recovery(victim, now), ImpostorAsks: g.recovery(impostor, now),
	}
}
