package history

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ShowTest returns a request for one event that is in no log, as the log would
// show it.
func ShowTest(r *send.Route, ev *event.Event, x *send.Result) Delivery {
	v, sum := r.Revision, summarize(r, x, func(int) int64 { return ev.Seq })
	record, profile := v.Redact(send.Message{Event: ev}, x.Start)
	body, _, failure := v.Render(record) // the attempt has the reason
	d := Delivery{
		ID: deliveryID(ev.ID, r.Hook.Destination), EventID: ev.ID, EventType: ev.Type, WebhookID: r.Hook.ID,
		State: StateFailed, Status: sum.Status, ReceivedAt: ev.ReceivedAt, URL: v.ShownURL(), Format: v.Spec.Name,
		Body: validUTF8(body), Privacy: profile, Exact: failure == nil,
		RequestHeader: sum.requestHeader(v.Header, ev.ID), Attempts: []Attempt{sum.show(ev.Seq, replyContent(r, x))},
	}
	if x.Judgement.Of(0).Action == format.Delivered {
		d.State = StateDelivered
	}
	return d
}

// ShowPreview returns what a route would send for an event. It shows no
// signature, with which whoever may preview could forge deliveries.
func ShowPreview(ctx context.Context, r *send.Route, ev *event.Event) (Preview, error) {
	v := r.Revision
	record, profile := v.Redact(send.Message{Event: ev}, ev.ReceivedAt)
	body, _, err := v.Render(record)
	if err != nil {
		return Preview{}, problem.Invalid("body", "%v", err)
	}
	unsigned := summary{Start: ev.ReceivedAt.UnixMicro(), StandardSignature: settings.Masked}
	if v.Spec.Transport == format.HTTP {
		unsigned.Signature = settings.Masked
	}
	taken, err := r.Uncounted().Takes(ctx, ev)
	return Preview{
		Format: v.Spec.Name, Body: validUTF8(body), RequestHeader: unsigned.requestHeader(v.Header, ev.ID),
		Privacy: profile, Matches: taken || r.Hook.IsRecover() && ev.Type == event.TypeRecover,
	}, err
}
