package detect

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Progress returns the position through which the rules have read a log and
// stored their alerts.
func Progress(ctx context.Context, st *store.Store, env string) (int64, error) {
	return st.Cursor(ctx, env, cursorName)
}
