// Command bench measures the real lanyard binary against a plain relay, over
// loopback. docs/performance.md explains each measure.
//
//	go run ./bench                  the rates and the delays
//	go run ./bench -only million    one measure, by name
//	go run ./bench -only all
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
)

// bench holds the flags, and the places of a run.
type bench struct {
	rounds, events, stored, agedEvents int
	database                           string
	binary, dir                        string
}

type measure struct {
	name string
	run  func(*bench, context.Context) error
}

var measures = []measure{
	{"json", (*bench).jsonRates},
	{"splunk", (*bench).splunkRates},
	{"postgres", (*bench).postgresRate},
	{"delay", (*bench).delay},
	{"recovery", (*bench).recovery},
	{"disk", (*bench).disk},
	{"cluster", (*bench).cluster},
	{"sweep", (*bench).sweep},
	{"million", (*bench).million},
	{"aged", (*bench).aged},
}

func main() {
	var b bench
	only := flag.String("only", "json,splunk,postgres,delay,recovery,disk,cluster", "the measures to take; sweep, million and aged, or all, take some minutes and 10 GB of disk")
	relayTo := flag.String("relay", "", "be the plain relay, and forward to this URL")
	flag.IntVar(&b.rounds, "rounds", 3, "the runs of which a rate is the median")
	flag.IntVar(&b.events, "events", 40_000, "the events in one run")
	flag.IntVar(&b.stored, "stored", 1_000_000, "the events in the large store")
	flag.IntVar(&b.agedEvents, "aged", 3_000_000, "the events in the store that is spread over 400 days")
	flag.StringVar(&b.database, "database", os.Getenv("LANYARD_TEST_DATABASE"), "a PostgreSQL URL, in which runs make and drop schemas")
	flag.StringVar(&b.binary, "binary", "", "a lanyard binary to measure, in place of building this checkout")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if *relayTo != "" {
		err = relay(ctx, *relayTo)
	} else {
		err = b.run(ctx, strings.Split(*only, ","))
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, names []string) (err error) {
	chosen := slices.DeleteFunc(slices.Clone(measures), func(m measure) bool { return !slices.Contains(names, m.name) })
	if slices.Contains(names, "all") {
		chosen = measures
	} else if len(chosen) < len(names) {
		return errors.New("-only takes json, splunk, postgres, delay, recovery, disk, cluster, sweep, million, aged or all")
	}
	if b.dir, err = os.MkdirTemp("", "lanyard-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if b.binary == "" {
		if b.binary, err = rig.Build(ctx, b.dir); err != nil {
			return err
		}
	}
	fmt.Printf("%s, %d cores, %d connections, medians of %d runs of %d events\n\n", runtime.Version(), runtime.NumCPU(), connections, b.rounds, b.events)
	fmt.Printf(rowFormat, "measure", "figure", "against", "ratio", "target")
	for _, m := range chosen {
		if err := m.run(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	return nil
}
