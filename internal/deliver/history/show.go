package history

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxPageBytes ends a page early, since a thousand events may hold a gigabyte.
const maxPageBytes = 16 << 20

// presenter rebuilds deliveries for one reader.
type presenter struct {
	*Log
	env          *settings.Environment
	view         View
	ceiling      *privacy.Policy
	pseudonymous *privacy.Policy

	past    map[send.Digest]*send.Revision
	current map[int64]*send.Revision // by destination
}

func (l *Log) newPresenter(env *settings.Environment, view View) *presenter {
	keys := l.store.Keys()
	return &presenter{
		Log: l, env: env, view: view,
		ceiling:      privacy.ForProfile(keys, env.ID, view.Ceiling),
		pseudonymous: privacy.ForProfile(keys, env.ID, settings.Pseudonymous),
		past:         map[send.Digest]*send.Revision{}, current: map[int64]*send.Revision{},
	}
}

// showAll shows as many deliveries as fit a page, and says how many of the list
// it has used.
func (p *presenter) showAll(ctx context.Context, list []entry) (shown []Delivery, used int, err error) {
	shown = make([]Delivery, 0, len(list))
	size := 0
	for chunk := range slices.Chunk(list, EventsAtOnce) {
		var seqs, ids []int64
		for _, e := range chunk {
			seqs, ids = append(seqs, e.row.Seq), append(ids, e.row.Attempts...)
		}
		events, err := p.EventsAt(ctx, p.env.ID, seqs)
		if err != nil {
			return nil, 0, err
		}
		attempts, err := p.attempts(ctx, ids)
		if err != nil {
			return nil, 0, err
		}
		for _, e := range chunk {
			used++
			if e.event = events[e.row.Seq]; e.event == nil {
				continue // retention has just removed it
			}
			d, err := p.show(ctx, e, attempts)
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

func (p *presenter) show(ctx context.Context, e entry, attempts map[int64]*storedAttempt) (Delivery, error) {
	ev, row := e.event, e.row
	d := Delivery{
		ID: deliveryID(ev.ID, e.to.ID), EventID: ev.ID, EventType: ev.Type, WebhookID: e.to.WebhookID,
		State: stateNames[row.State], ReceivedAt: ev.ReceivedAt, Attempts: []Attempt{}, RequestHeader: []Header{},
		Removed: e.to.hook == nil,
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
		opens, will, err := p.opens(ctx, p.env.ID, e.to.hook)
		if err != nil {
			return d, err
		}
		if will {
			d.NextAttempt = slices.MaxFunc([]time.Time{row.Due, opens}, time.Time.Compare).UTC()
		}
	}

	v, err := p.revisionOf(ctx, e)
	if v == nil {
		return d, err
	}
	d.URL, d.Format, d.RequestHeader = v.ShownURL(), v.Spec.Name, last.requestHeader(v.Header, ev.ID)

	err = p.rebuild(ctx, &d, v, e, last)
	return d, err
}

// rebuild renders a delivery's body anew, within what the reader may see.
func (p *presenter) rebuild(ctx context.Context, d *Delivery, v *send.Revision, e entry, last *summary) (err error) {
	m, sentAt := send.Message{Event: e.event}, time.Now()
	if v.Webhook.Enrich && e.event.Reduced == event.Whole {
		m.Body = e.row.Kept
	}
	if v.WantsRelated() {
		if m.Related, err = p.Related(ctx, e.event); err != nil {
			return err
		}
	}
	if last.Start != 0 {
		sentAt = time.UnixMicro(last.Start)
	}
	record, profile := v.Redact(m, sentAt)
	for _, body := range []*[]byte{&record.Body, &record.Related.Body} {
		if *body != nil {
			*body, _ = p.ceiling.Apply(*body)
			harmless, _ := p.pseudonymous.Apply(*body)
			d.Personal = d.Personal || !bytes.Equal(harmless, *body)
		}
	}
	// Where the body expression fails there is no body, and the attempt says why.
	request, sum, failure := v.Render(record)
	_, sent, tried := send.ReadNote(e.row.Note)
	d.Body, d.Privacy, d.Exact = validUTF8(request), profile, tried && failure == nil && sent == sum
	if !d.Exact && e.event.Reduced != event.Whole {
		d.Privacy = cmp.Or(e.row.Sent, d.Privacy)
	}
	return nil
}

// revisionOf returns the settings of a delivery's last attempt, or before that
// the current ones. It is nil if the webhook was removed first.
func (p *presenter) revisionOf(ctx context.Context, e entry) (*send.Revision, error) {
	if id, _, tried := send.ReadNote(e.row.Note); tried {
		return p.pastRevision(ctx, id)
	}
	if p.current[e.to.ID] == nil && e.to.hook != nil {
		r, err := send.NewRoute(p.routes, p.env, e.to.hook)
		if err != nil {
			return nil, err
		}
		p.current[e.to.ID] = r.Revision
	}
	return p.current[e.to.ID], nil
}

func (p *presenter) pastRevision(ctx context.Context, id send.Digest) (_ *send.Revision, err error) {
	if p.past[id] == nil {
		p.past[id], err = p.loadRevision(ctx, p.env.ID, id)
	}
	return p.past[id], err
}
