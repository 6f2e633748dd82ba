package upstream

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
)

// direct calls a mock without a network, and without pacing.
type direct struct{ http.Handler }

func (d direct) get(ctx context.Context, path string) ([]byte, error) {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil)
	r.Header.Set("Authorization", "Bearer "+nametagtest.Key)
	d.ServeHTTP(w, r)
	return w.Body.Bytes(), nil
}

// hourly returns requests r0, r1 and so on, each an hour after the last.
func hourly(n int) (rows []nametagtest.Request) {
	for i := range n {
		rows = append(rows, nametagtest.Request{ID: fmt.Sprint("r", i), Status: "shared", UpdatedAt: epoch.Add(time.Duration(i) * time.Hour)})
	}
	return rows
}

func readAllPages(t *testing.T, m *nametagtest.Server, since time.Time) (seen map[string]bool, pages int, err error) {
	seen = map[string]bool{}
	for l := (listing{Env: nametagtest.Env, Since: since}); !l.Done; pages++ {
		items, _, err := l.next(t.Context(), direct{m})
		if err != nil {
			return seen, pages, err
		}
		for _, item := range items {
			seen[item.Fields.RequestID] = true
		}
	}
	return seen, pages, nil
}

func TestAListingStopsEarlyOnlyInAnOrderThatItHasSeen(t *testing.T) {
	t.Parallel()
	m := nametagtest.New(t)
	for newestFirst, mostPages := range map[string]int{firstSort: 3, otherSort: 4, "": 12} {
		m.With(func(st *nametagtest.State) { st.Requests, st.PageSize, st.NewestFirst = hourly(100), 10, newestFirst })
		seen, pages, err := readAllPages(t, m, epoch.Add(80*time.Hour))
		for _, row := range hourly(100)[80:] {
			if !seen[row.ID] {
				t.Errorf("sorted by %q, %s was missed", newestFirst, row.ID)
			}
		}
		if err != nil || pages > mostPages {
			t.Errorf("sorted by %q, it took %d pages: %v", newestFirst, pages, err)
		}
	}
}

func TestAListingMissesNoRowWhileOthersComeAndGo(t *testing.T) {
	t.Parallel()
	m := nametagtest.New(t)
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		rows := hourly(random.IntN(40))
		steady, changes := slices.Clone(rows), 0
		m.With(func(st *nametagtest.State) {
			st.Requests, st.PageSize, st.NewestFirst = rows, 1+random.IntN(9), []string{firstSort, otherSort, ""}[random.IntN(3)]
			// Before a call, some rows are removed, updated or added.
			st.Intercept = func(st *nametagtest.State, _ http.ResponseWriter, _ *http.Request) bool {
				for n := random.IntN(4); n > 0 && len(st.Requests) > 0 && changes < 12; n-- {
					changes++
					i, now := random.IntN(len(st.Requests)), epoch.Add(time.Duration(100+changes)*time.Hour)
					id := st.Requests[i].ID
					switch random.IntN(3) {
					case 0:
						st.Requests = append(st.Requests, nametagtest.Request{ID: fmt.Sprint("new", changes), UpdatedAt: now})
						continue
					case 1:
						st.Requests[i].UpdatedAt = now
					case 2:
						st.Requests = slices.Delete(st.Requests, i, i+1)
					}
					steady = slices.DeleteFunc(steady, func(row nametagtest.Request) bool { return row.ID == id })
				}
				return false
			}
			if st.PageSize == 1 {
				st.Intercept = nil // Such pages cannot overlap.
			}
		})
		seen, _, err := readAllPages(t, m, time.Time{})
		if i := slices.IndexFunc(steady, func(row nametagtest.Request) bool { return !seen[row.ID] }); i >= 0 || err != nil {
			t.Errorf("seed %d: row %d was missed, %v", seed, i, err)
		}
	}
}

func TestAListingEndsWhateverTheLastPageSays(t *testing.T) {
	t.Parallel()
	m := nametagtest.New(t)
	const two = `{"id":"r0"},{"id":"r1"}`
	for name, c := range map[string]struct {
		pages map[string]string // by offset; "" stands for any other
		fails bool
	}{
		"no total":             {pages: map[string]string{"0": `{"requests":[` + two + `]}`, "1": `{"requests":[{"id":"r1"}]}`, "": `{"requests":[]}`}},
		"next_offset is 0":     {pages: map[string]string{"": `{"requests":[` + two + `],"next_offset":0,"total_result_count":2}`}},
		"next_offset goes on":  {pages: map[string]string{"": `{"requests":[` + two + `],"next_offset":100,"total_result_count":2}`}},
		"an empty page":        {pages: map[string]string{"0": `{"requests":[],"next_offset":5,"total_result_count":7}`, "5": `{"requests":[` + two + `],"total_result_count":7}`}},
		"offset is ignored":    {pages: map[string]string{"": `{"requests":[` + two + `]}`}, fails: true},
		"some other service's": {pages: map[string]string{"": `{}`}, fails: true},
	} {
		m.With(func(st *nametagtest.State) {
			st.Intercept = func(_ *nametagtest.State, w http.ResponseWriter, r *http.Request) bool {
				page, ok := c.pages[r.URL.Query().Get("offset")]
				if !ok {
					page = c.pages[""]
				}
				fmt.Fprint(w, page)
				return true
			}
		})
		if seen, _, err := readAllPages(t, m, time.Time{}); c.fails != (err != nil) || !c.fails && len(seen) != 2 {
			t.Errorf("%s: got %v, %v", name, seen, err)
		}
	}
}
