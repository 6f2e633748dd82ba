package main

import (
	"context"
	"fmt"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

func (b *bench) disk(ctx context.Context) error {
	l := requests.load(b.events / 2)
	one, err := b.writtenPerEvent(ctx, l, 1)
	if err != nil {
		return err
	}
	ten, err := b.writtenPerEvent(ctx, l, 10)
	if err == nil {
		report("disk written a request, 10 splunk / 1", "%.0f B", ten, one, target{atMost: 2})
	}
	return err
}

func (b *bench) writtenPerEvent(ctx context.Context, l load, destinations int) (written float64, err error) {
	err = b.withGateway(ctx, setup{}, func(p *rig.Process, _ *rig.Sink) error {
		sinks := make([]*rig.Sink, destinations)
		for i := range sinks {
			sinks[i] = rig.NewSink()
			defer sinks[i].Close()
			if err := addWebhook(ctx, p, fmt.Sprint("sink", i), "splunk", sinks[i]); err != nil {
				return err
			}
		}
		if _, err := l.post(ctx, p, 0); err != nil {
			return err
		}
		waiting, cancel := context.WithTimeout(ctx, deliveryTimeout)
		defer cancel()
		for _, sink := range sinks {
			if _, err := sink.Await(waiting, l.ids); err != nil {
				return err
			}
		}
		written, err = procFigure(p, "io", "write_bytes")
		return err
	})
	return written / float64(len(l.hooks)), err
}
