package api

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

// newestFirst pages a list that is held whole, oldest first. Without a count it
// returns everything, since Nametag's clients follow no cursor on these lists.
// A cursor names a place rather than an index, so deletions do not shift it.
func newestFirst[T any](items []T, p admin.Paging, place func(T) (created time.Time, id string)) ([]T, string, error) {
	count, err := p.Size(len(items))
	if err != nil {
		return nil, "", err
	}
	if p.Cursor != "" {
		number, lastID, ok := strings.Cut(p.Cursor, ".")
		nanos, err := strconv.ParseInt(number, 36, 64)
		if !ok || err != nil {
			return nil, "", admin.ErrCursor
		}
		items = slices.DeleteFunc(items, func(item T) bool {
			created, id := place(item)
			return cmp.Or(cmp.Compare(created.UnixNano(), nanos), cmp.Compare(id, lastID)) >= 0
		})
	}
	slices.Reverse(items)
	if len(items) <= count {
		return items, "", nil
	}
	created, id := place(items[count-1])
	return items[:count], strconv.FormatInt(created.UnixNano(), 36) + "." + id, nil
}
