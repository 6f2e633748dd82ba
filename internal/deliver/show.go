package deliver

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxPageBytes ends a page early, since a thousand events may hold a gigabyte.
const maxPageBytes = 16 << 20

// presenter rebuilds deliveries for one reader.
type presenter struct {
	*Service
	env          *settings.Environment
	view         View
	ceiling      *privacy.Policy
	pseudonymous *privacy.Policy

	past    map[digest]*revision
	current map[int64]*revision // by destination
}

func (s *Service) newPresenter(env *settings.Environment, view View) *presenter {
	keys := s.store.Keys()
	return &presenter{
		Service: s, env: env, view: view,
		ceiling:      privacy.ForProfile(keys, env.ID, view.Ceiling),
		pseudonymous: privacy.ForProfile(keys, env.ID, settings.Pseudonymous),
		past:         map[digest]*revision{}, current: map[int64]*revision{},
	}
}

// showAll shows as many deliveries as fit a page, and says how many of the list
// it has used.
func (p *presenter) showAll(ctx context.Context, list []listed) (shown []Delivery, used int, err error) {
	shown = make([]Delivery, 0, len(list))
	size := 0
	for chunk := range slices.Chunk(list, eventsAtOnce) {
		var seqs, ids []int64
		for _, l := range chunk {
			seqs, ids = append(seqs, l.row.Seq), append(ids, l.row.Attempts...)
		}
		events, err := p.eventsAt(ctx, p.env.ID, seqs)
		if err != nil {
			return nil, 0, err
		}
		attempts, err := p.attempts(ctx, ids)
		if err != nil {
			return nil, 0, err
		}
		for _, l := range chunk {
			used++
			if l.event = events[l.row.Seq]; l.event == nil {
				continue // retention has just removed it
			}
			d, err := p.show(ctx, l, attempts)
			if err != nil {
				return nil, 0, err
			}
			if shown, size = append(shown, d), size+d.size(); size > maxPageBytes {
				return shown, used, nil
			}
		}
	}
	return shown, used, nil
}

func (d *Delivery) size() int {
	size := len(d.Body)
	for _, attempt := range d.Attempts {
		size += len(attempt.Body)
	}
	return size
}

type storedAttempt struct {
	summary
	content []byte // nil unless the reader may see it
}

func (p *presenter) attempts(ctx context.Context, ids []int64) (map[int64]*storedAttempt, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	stored, err := p.store.Attempts(ctx, ids)
	if err != nil {
		return nil, err
	}
	attempts := make(map[int64]*storedAttempt, len(stored))
	for _, a := range stored {
		s, err := readSummary(a)
		if err != nil {
			return nil, err
		}
		if attempts[a.ID] = (&storedAttempt{summary: s}); p.view.Replies {
			attempts[a.ID].content = a.Content
		}
	}
	return attempts, nil
}

func (p *presenter) show(ctx context.Context, l listed, attempts map[int64]*storedAttempt) (Delivery, error) {
	ev, row := l.event, l.row
	d := Delivery{
		ID: deliveryID(ev.ID, l.to.ID), EventID: ev.ID, EventType: ev.Type, WebhookID: l.to.WebhookID,
		State: stateNames[row.State], ReceivedAt: ev.ReceivedAt, Attempts: []Attempt{}, RequestHeader: []Header{},
	}
	last := &summary{}
	for _, id := range row.Attempts {
		if a := attempts[id]; a != nil {
			attempt := a.show(ev.Seq, a.content)
			d.Attempts, d.Status, last = append(d.Attempts, attempt), cmp.Or(a.Status, d.Status), &a.summary
			d.Personal = d.Personal || attempt.Body != ""
		}
	}
	if row.State == store.Pending && len(d.Attempts) > 0 {
		d.NextAttempt = row.Due.UTC()
	}

	v, err := p.revisionOf(ctx, l)
	if v == nil {
		return d, err
	}
	d.URL, d.Format, d.RequestHeader = v.shownURL(), v.spec.Name, last.requestHeader(v.Header, ev.ID)

	body := ev.Body
	if v.Webhook.Enrich && row.Kept != nil && ev.Reduced == event.Whole {
		body = row.Kept
	}
	body, d.Privacy = v.redact(ev, body)
	body, _ = p.ceiling.Apply(body)
	harmless, _ := p.pseudonymous.Apply(body)
	part := v.encode(nil, ev, body)
	d.Body, d.Personal = validUTF8(v.alone(part)), d.Personal || !bytes.Equal(harmless, body)
	if _, sent, tried := readNote(row.Note); tried {
		d.Exact = sent == v.digest(part)
	}
	if ev.Reduced != event.Whole && !d.Exact {
		d.Privacy = cmp.Or(row.Sent, d.Privacy)
	}
	return d, nil
}

// revisionOf returns the settings of a delivery's last attempt, or before that
// the current ones. It is nil if the webhook was removed first.
func (p *presenter) revisionOf(ctx context.Context, l listed) (v *revision, err error) {
	if id, _, tried := readNote(l.row.Note); tried {
		if p.past[id] == nil {
			p.past[id], err = p.loadRevision(ctx, p.env.ID, id)
		}
		return p.past[id], err
	}
	if p.current[l.to.ID] == nil && l.to.hook != nil {
		r, err := p.newRoute(p.env, l.to.hook)
		if err != nil {
			return nil, err
		}
		p.current[l.to.ID] = r.revision
	}
	return p.current[l.to.ID], nil
}
