package intake

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// itemCost is about what an imported event holds beyond its body: its fields too.
const itemCost = 2 << 10

// Import stores the events of a request as history, all or none, but for those
// that the log has already. The caller has authorised the request.
func (s *Service) Import(ctx context.Context, req *Request, hook backfill.Hook) (backfill.Counts, error) {
	mem := claim{budget: s.verified, env: req.Env}
	defer mem.release()
	env, body, err := s.readAuthorized(ctx, req, &mem)
	if err != nil {
		return backfill.Counts{}, err
	}
	objects, err := event.Split(body)
	if err != nil {
		return backfill.Counts{}, err
	}
	var items []backfill.Item
	err = each("event", objects, func(object []byte) error {
		o, receivedAt, err := openDated(detach(object, body))
		if err != nil {
			return err
		}
		return o.eachEvent(func(body []byte, fields *event.Fields) error {
			if len(items) == event.MaxCount {
				return event.ErrTooMany
			}
			items = append(items, backfill.Item{Body: body, Fields: *fields, ReceivedAt: receivedAt, History: true})
			return mem.takeEvent(itemCost)
		})
	})
	b := backfill.Batch{Store: s.cfg.Store, Metrics: s.cfg.Metrics, Env: env, Via: event.ViaImport}
	if err == nil {
		items, err = b.Missing(ctx, items)
	}
	if err != nil {
		return backfill.Counts{}, err
	}
	return b.Commit(ctx, items, hook)
}

// openDated scans an event, which may come as {"received_at":…,"body":EVENT}.
func openDated(text []byte) (o *object, receivedAt time.Time, err error) {
	if o = scan(text); o.err == nil && o.fields.Type != event.TypeUnknown {
		return o, receivedAt, nil
	}
	doc, _ := jsondoc.Parse(text) // The scan has the fault, if there is one.
	at, inner := doc.Root().Get("received_at"), doc.Root().Get("body")
	if at.Kind() == jsondoc.Absent || inner.Kind() != jsondoc.Object {
		return o, receivedAt, nil
	}
	if receivedAt, err = time.Parse(time.RFC3339, at.Text()); err != nil {
		return nil, receivedAt, problem.Invalid("received_at", `must be a time like "2026-03-02T10:00:00Z"`)
	}
	return scan(detach(inner.Raw(), text)), receivedAt, nil
}
