package audit_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
	"github.com/lanyard-gateway/lanyard/nametag"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// open returns a store with two environments, of which live has org_audit on.
func open(t *testing.T) *store.Store {
	t.Helper()
	st := storetest.Open(t)
	storetest.Environment(t, st, &settings.Environment{ID: "live", OrgAudit: true})
	storetest.Environment(t, st, &settings.Environment{ID: "test"})
	return st
}

func write(t *testing.T, st *store.Store, entries ...audit.Entry) {
	t.Helper()
	if err := st.Update(t.Context(), func(tx *store.Tx) (err error) {
		for _, e := range entries {
			err = errors.Join(err, audit.Record(tx, st.Keys(), e))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
}

// read decodes with the public package, as a receiver would.
func read(t *testing.T, st *store.Store, q audit.Query) []nametag.AuditRecord {
	t.Helper()
	q.Profile, q.Count, q.Oldest = settings.Full, 100, true
	page, err := audit.Read(t.Context(), st, q)
	if err != nil {
		t.Fatal(err)
	}
	records := make([]nametag.AuditRecord, len(page.Records))
	for i, text := range page.Records {
		if err := json.Unmarshal(text, &records[i]); err != nil {
			t.Fatal(err)
		}
	}
	return records
}

func TestARecordReachesTheEnvironmentsItConcerns(t *testing.T) {
	t.Parallel()
	st := open(t)
	write(t, st,
		audit.Entry{Kind: audit.KeyCreated},
		audit.Entry{Env: "test", Kind: audit.EnvUpdated},
		audit.Entry{Env: "live", Kind: audit.SecretUpdated},
		audit.Entry{Env: "gone", Kind: audit.EnvDeleted})
	for env, want := range map[string][]string{
		store.Trail: {"apikey_created", "env_updated", "env_webhook_secret_updated", "env_deleted"},
		"live":      {"apikey_created", "env_webhook_secret_updated", "env_deleted"},
		"test":      {"env_updated"},
	} {
		events, err := st.Read(t.Context(), env, 0, 10)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, ev := range events {
			fields, _ := event.Scan(ev.Body)
			if got = append(got, fields.Audit.Kinds...); ev.Type != event.TypeAudit || ev.Via != event.ViaLanyard {
				t.Errorf("%q holds a %s event via %s", env, ev.Type, ev.Via)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q holds %v, want %v", env, got, want)
		}
	}
}

func TestARecordHasNametagsShapeAndNoCredential(t *testing.T) {
	t.Parallel()
	st := open(t)
	by := audit.Actor{Role: settings.Admin, KeyID: "k1", Address: "192.0.2.7:4431", UserAgent: "curl\xff" + strings.Repeat("x", 5000)}
	write(t, st, audit.Entry{Env: "live", By: by, Kind: audit.EnvUpdated, Detail: map[string]string{"client_secret": "hunter2"}})
	r := read(t, st, audit.Query{})[0]
	if r.ID == "" || r.Time.IsZero() || r.Env != "live" || r.Origin != "lanyard" || r.RemoteAddr != "192.0.2.7" ||
		r.Principal != (nametag.Principal{Role: "admin", APIKey: "k1"}) || len(r.UserAgent) > 256 {
		t.Errorf("got %+v", r)
	}
	if detail := string(r.Details["env_updated"]); !strings.Contains(detail, "client_secret") || strings.Contains(detail, "hunter2") {
		t.Errorf("the detail is %s", detail)
	}
}

func TestAnOversizedDetailIsLeftOut(t *testing.T) {
	t.Parallel()
	st := open(t)
	write(t, st, audit.Entry{Env: "live", Kind: audit.EnvUpdated, Detail: map[string]string{"name": strings.Repeat("x", 2<<20)}})
	if r := read(t, st, audit.Query{})[0]; !r.Truncated || string(r.Details["env_updated"]) != "{}" {
		t.Errorf("truncated is %v, with %d bytes of detail", r.Truncated, len(r.Details["env_updated"]))
	}
}

func TestARecordIsUndoneWithItsChange(t *testing.T) {
	t.Parallel()
	st, failure := open(t), errors.New("the change failed")
	err := st.Update(t.Context(), func(tx *store.Tx) error {
		return errors.Join(audit.Record(tx, st.Keys(), audit.Entry{Kind: audit.KeyCreated}), failure)
	})
	if !errors.Is(err, failure) || len(read(t, st, audit.Query{})) != 0 || st.Head("live").Last != 0 {
		t.Errorf("a record outlived %v", err)
	}
}

func TestRead(t *testing.T) {
	t.Parallel()
	st := open(t)
	write(t, st, audit.Entry{Kind: audit.KeyCreated}, audit.Entry{Env: "live", Kind: audit.EnvUpdated})
	time.Sleep(time.Millisecond) // so that the two commits bear different times
	write(t, st, audit.Entry{Env: "test", Kind: audit.EnvUpdated}, audit.Entry{Env: "test", Kind: audit.SecretRead})
	all := read(t, st, audit.Query{})
	for name, c := range map[string]struct {
		query audit.Query
		want  []int
	}{
		"environment":        {audit.Query{Envs: []string{"test"}}, []int{2, 3}},
		"kinds":              {audit.Query{Kinds: []audit.Kind{audit.KeyCreated, audit.EnvUpdated}}, []int{0, 1, 2}},
		"both":               {audit.Query{Envs: []string{"test"}, Kinds: []audit.Kind{audit.EnvUpdated}}, []int{2}},
		"text":               {audit.Query{Text: "SECRET_read"}, []int{3}},
		"start is inclusive": {audit.Query{Start: all[2].Time}, []int{2, 3}},
		"end is exclusive":   {audit.Query{End: all[2].Time}, []int{0, 1}},
	} {
		if got := read(t, st, c.query); !slices.EqualFunc(got, c.want, func(r nametag.AuditRecord, i int) bool { return r.ID == all[i].ID }) {
			t.Errorf("%s: got %+v, want records %v", name, got, c.want)
		}
	}
}
