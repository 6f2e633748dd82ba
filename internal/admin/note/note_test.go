package note_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestANoteLastsUntilItsPersonIsErasedOrItExpires(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	storetest.Environment(t, st, &settings.Environment{ID: "live"})
	about := func(subject string) []keyring.Term { return []keyring.Term{event.SubjectTerm(st.Keys(), subject)} }
	ids := map[string]string{}
	if err := st.Update(t.Context(), func(tx *store.Tx) (err error) {
		for _, name := range []string{"ines", "omar", "yuki"} {
			if ids[name], err = note.Put(tx, "live", note.Note{Text: name + " called", About: about(name)}, time.Time{}); err != nil {
				return err
			}
		}
		return note.Expire(tx, "live", ids["yuki"], tx.Now().Add(-time.Hour))
	}); err != nil {
		t.Fatal(err)
	}
	found, err := note.About(t.Context(), st, "live", about("ines"))
	if len(found) != 1 || err != nil {
		t.Fatalf("found the notes %v: %v", found, err)
	}
	if err := st.Update(t.Context(), func(tx *store.Tx) error { return note.Delete(tx, "live", found[0]) }); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"ines": "", "omar": "omar called", "yuki": ""} {
		if n, found, err := note.Get(t.Context(), st, "live", ids[name]); err != nil || n.Text != want || found != (want != "") {
			t.Errorf("%s: got %+v, %v, %v", name, n, found, err)
		}
	}
}

func TestATextIsNeitherBlankNorEndless(t *testing.T) {
	t.Parallel()
	longest := strings.Repeat("ö", note.MaxLength)
	for text, ok := range map[string]bool{"": false, "\n\t": false, "\xff": false, longest: true, longest + ".": false} {
		if err := note.Check("reason", text); (err == nil) != ok {
			t.Errorf("a text of %d bytes: %v", len(text), err)
		}
	}
}
