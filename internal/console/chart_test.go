package console

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestColumnsStayInsideTheirPlot(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		steps := rapid.IntRange(1, 61).Draw(t, "steps")
		var all []series
		for _, counts := range rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, 50_000), steps, steps), 1, 6).Draw(t, "counts") {
			all = append(all, series{Counts: counts})
		}
		step := rapid.SampledFrom([]time.Duration{time.Minute, time.Hour, 24 * time.Hour}).Draw(t, "step")
		p := newPlot("", all, time.Unix(1_800_000_000, 0), step, during)
		if p == nil {
			return
		}
		if p.Scale[0] != 2*p.Scale[1] || len(p.Ticks) > maxTicks {
			t.Fatalf("scale %v, ticks %v", p.Scale, p.Ticks)
		}
		const rounding = 1e-6
		for _, col := range p.Columns {
			floor := percent(100)
			for _, b := range col.Blocks {
				if gap := floor - b.Y - b.Height; gap > rounding || gap < -rounding || b.X < 0 || b.X+b.Width > 100 {
					t.Fatalf("block %+v does not rest on %v", b, floor)
				}
				floor = b.Y
			}
		}
	})
}
