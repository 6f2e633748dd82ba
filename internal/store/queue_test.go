package store

import (
	"slices"
	"testing"
)

func TestAVeryLargeJobGoesAloneAndDoesNotStarve(t *testing.T) {
	t.Parallel()
	for _, byLog := range []bool{false, true} {
		q, large := newQueue(byLog), &job{logs: []string{"live"}, size: 2 * maxBatchBytes}
		if err := q.push(large); err != nil {
			t.Fatal(err)
		}
		var got []*job
		for range 2 {
			if err := q.push(&job{logs: []string{"live"}}); err != nil {
				t.Fatal(err)
			}
			b := q.next()
			got = b.jobs
			q.finish(b, nil)
		}
		if !slices.Equal(got, []*job{large}) {
			t.Errorf("by log: %v; the second batch is not the large job alone", byLog)
		}
	}
}
