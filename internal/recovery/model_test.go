package recovery_test

import (
	"maps"
	"slices"
	"time"
)

// model decides as docs/recovery.md and docs/detections.md say, from all events in
// plain text and with no index. Names come to it in one spelling.
type model struct {
	stages    []*modelStage
	decisions []*modelDecision
	// repeated holds the keys of each repeated_rejections alert.
	repeated []names
}

type names map[string]bool

func (n names) add(values ...string) names {
	for _, value := range values {
		if value != "" {
			n[value] = true
		}
	}
	return n
}

func (n names) hasAny(values ...string) bool {
	return slices.ContainsFunc(values, func(value string) bool { return n[value] })
}

// modelStage is a request event.
type modelStage struct {
	seq                      int64
	request, status, subject string
	id, directoryID          string
	// aliases are the account's names but for id.
	aliases []string
	device  string
	at      time.Time
	erased  bool
}

func (s *modelStage) names() []string { return append([]string{s.subject, s.id}, s.aliases...) }

func (s *modelStage) rejected() bool {
	return !s.erased && (s.status == "rejected_fraud" || s.status == "rejected_unusable")
}

// erase leaves what the minimal profile keeps.
func (s *modelStage) erase() { s.erased, s.directoryID, s.aliases, s.device = true, "", nil, "" }

type modelDecision struct {
	seq                 int64
	subject, externalID string
	allowed, erased     bool
}

func (m *model) placeholder(name string) bool {
	ids, directoryIDs := names{}, names{}
	for _, s := range m.stages {
		if slices.Contains(s.aliases, name) {
			ids.add(s.id)
			directoryIDs.add(s.directoryID)
		}
	}
	return len(ids) >= 3 || len(directoryIDs) >= 3
}

// stagesOf returns all stages of the requests that have one of the names.
func (m *model) stagesOf(who names) []*modelStage {
	requests := names{}
	for _, s := range m.stages {
		if who.hasAny(s.names()...) {
			requests.add(s.request)
		}
	}
	return slices.DeleteFunc(slices.Clone(m.stages), func(s *modelStage) bool { return !requests[s.request] })
}

func (m *model) person(subject, externalID string) names {
	who := names{}.add(subject, externalID)
	for _, s := range m.stagesOf(who) {
		who.add(slices.DeleteFunc(s.names(), m.placeholder)...)
	}
	return who
}

func (m *model) fraud(who names) bool {
	return slices.ContainsFunc(m.stagesOf(who), func(s *modelStage) bool { return s.status == "rejected_fraud" && !s.erased })
}

func (m *model) recoveries(who names) (n int) {
	for _, d := range m.decisions {
		if d.allowed && !d.erased && who.hasAny(d.subject, d.externalID) {
			n++
		}
	}
	return n
}

// add takes a stage, and raises repeated_rejections for each of its names that is due.
func (m *model) add(stage *modelStage) {
	m.stages = append(m.stages, stage)
	for _, key := range stage.names() {
		if !stage.rejected() || key == "" || m.placeholder(key) {
			continue
		}
		keys, requests := names{}, names{}
		for _, s := range m.stages {
			if s.rejected() && slices.Contains(s.names(), key) {
				keys.add(slices.DeleteFunc(s.names(), m.placeholder)...)
			}
		}
		for _, s := range m.stages {
			if s.rejected() && keys.hasAny(s.names()...) {
				requests.add(s.request)
			}
		}
		if len(requests) >= 3 && !m.alerted(slices.Collect(maps.Keys(keys))) {
			m.repeated = append(m.repeated, keys)
		}
	}
}

func (m *model) alerted(keys []string) bool {
	return slices.ContainsFunc(m.repeated, func(alert names) bool { return alert.hasAny(keys...) })
}

func (m *model) repeatedRejections(who names) bool {
	return slices.ContainsFunc(m.stagesOf(who), func(s *modelStage) bool {
		return s.rejected() && m.alerted(slices.DeleteFunc(s.names(), func(name string) bool { return !who[name] && m.placeholder(name) }))
	})
}

// shared returns, oldest first, the stage that shared each of the names' requests.
func (m *model) shared(who names) []*modelStage {
	shared := slices.DeleteFunc(m.stagesOf(who), func(s *modelStage) bool { return s.status != "shared" || s.erased })
	slices.SortFunc(shared, func(a, b *modelStage) int { return a.at.Compare(b.at) })
	return shared
}

// denied reports whether a denial of its subject came before the request was established.
func (m *model) denied(request *modelStage) bool {
	return slices.ContainsFunc(m.decisions, func(d *modelDecision) bool {
		outdated := func(s *modelStage) bool { return s.seq < d.seq && s.at.Sub(request.at) >= 24*time.Hour }
		return !d.allowed && !d.erased && d.subject == request.subject && d.seq > request.seq &&
			!slices.ContainsFunc(m.shared(names{}.add(d.subject)), outdated)
	})
}

func (m *model) newDevice(subject string, who names) bool {
	own := m.shared(names{}.add(subject))
	if len(own) == 0 {
		return false
	}
	latest, devices := own[len(own)-1], names{}
	for _, s := range m.shared(who) {
		if latest.at.Sub(s.at) >= 24*time.Hour && !m.denied(s) {
			devices.add(s.device)
		}
	}
	return len(devices) > 0 && !devices[latest.device]
}
