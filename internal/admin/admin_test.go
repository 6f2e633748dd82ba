package admin_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// The actions that need other services are tested over HTTP, in package api.
func newService(st *store.Store) *admin.Service {
	return admin.New(admin.Config{Store: st, Log: slog.New(slog.DiscardHandler)})
}

func bootstrap(t testing.TB, st *store.Store) (*admin.Service, admin.Start) {
	t.Helper()
	s := newService(st)
	start, err := s.Bootstrap(t.Context(), "", true)
	must(t, err)
	return s, start
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, what string, err error, status int, field string) {
	t.Helper()
	if refusal, ok := problem.From(err); !ok || refusal.Status != status || refusal.Field != field {
		t.Errorf("%s: got %v, want a %d about %q", what, err, status, field)
	}
}

func stored(t *testing.T, st *store.Store) *settings.Environment {
	t.Helper()
	must(t, st.Sync(t.Context()))
	snapshot, err := st.Settings(t.Context())
	must(t, err)
	return snapshot.Environment(admin.LiveID)
}

// TestEveryActionChecksItsCaller finds the actions by reflection, so that a new
// one is held to the role admin within reach until it is listed here. The
// console relies on these checks alone.
func TestEveryActionChecksItsCaller(t *testing.T) {
	t.Parallel()
	needs := map[settings.Role]string{
		settings.Limited: "Environments RecordSignIn",
		settings.User: "Environment Events Event Deliveries Delivery Insights Refusals Audit FollowAudit Alerts Alert " +
			"WarningMetrics Version Counted Citations EventsByID AccountHolders ForeignRequests",
		settings.Responder: "UpdateAlert Decisions Decision Approve WithdrawApprovals Reason Block Blocks",
		settings.Owner:     "Keys Key CreateKey EditKey DeleteKey",
	}
	st := storetest.Open(t)
	s, _ := bootstrap(t, st)
	records, actions := st.Head(store.Trail).Last, 0
	for method, action := range reflect.ValueOf(s).Methods() {
		kind := action.Type()
		if kind.NumIn() < 2 || kind.In(1) != reflect.TypeFor[admin.Caller]() {
			continue
		}
		actions++
		call := func(role settings.Role, env string) error {
			args := []reflect.Value{reflect.ValueOf(t.Context()), reflect.ValueOf(admin.Caller{Actor: audit.Actor{Role: role}, Envs: []string{env}})}
			for i := 2; i < kind.NumIn(); i++ {
				if args = append(args, reflect.New(kind.In(i)).Elem()); kind.In(i) == reflect.TypeFor[string]() {
					args[i].SetString(admin.LiveID)
				}
			}
			results := action.Call(args)
			err, _ := reflect.TypeAssert[error](results[len(results)-1])
			return err
		}
		least := settings.Admin
		for role, names := range needs {
			if slices.Contains(strings.Fields(names), method.Name) {
				least = role
			}
		}
		for _, role := range append(settings.Roles(), "") {
			if !role.AtLeast(least) {
				wantRefusal(t, fmt.Sprintf("%s as %q", method.Name, role), call(role, "*"), http.StatusForbidden, "")
			}
		}
		if least != settings.Owner && least != settings.Limited && kind.NumIn() > 2 && kind.In(2) == reflect.TypeFor[string]() {
			wantRefusal(t, method.Name+" from another environment", call(settings.Owner, "other"), http.StatusForbidden, "")
		}
	}
	if actions < 30 || st.Head(store.Trail).Last != records {
		t.Errorf("%d refused actions wrote %d records", actions, st.Head(store.Trail).Last-records)
	}
}

func TestOnlyOneStartIsTheFirst(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	const given = "a-key-of-24-characters-x"
	starts := make([]admin.Start, 4)
	errs := make([]error, len(starts))
	var group sync.WaitGroup
	for i := range starts {
		group.Go(func() { starts[i], errs[i] = newService(st).Bootstrap(t.Context(), given, true) })
	}
	group.Wait()
	must(t, errors.Join(errs...))
	if firsts := slices.DeleteFunc(starts, func(s admin.Start) bool { return !s.First }); len(firsts) != 1 || firsts[0].OwnerKey != "" {
		t.Errorf("the first starts are %+v", firsts)
	}
	s := newService(st)
	if c, err := s.Authenticate(t.Context(), given); err != nil || c.Role != settings.Owner || !c.ReachesAll() {
		t.Errorf("the given key is %+v, %v", c, err)
	}
	if live := stored(t, st); live.Name != "Live" || !live.OrgAudit {
		t.Errorf("the first environment is %+v", live)
	}

	must(t, s.DeleteEnvironment(t.Context(), admin.Operator(), admin.LiveID))
	if start, err := s.Bootstrap(t.Context(), given+"2", true); err != nil || start.First || stored(t, st) != nil {
		t.Errorf("a later start did %+v, %v", start, err)
	}
	for _, weak := range []string{given[1:], given + "\n"} {
		_, err := s.Bootstrap(t.Context(), weak, true)
		wantRefusal(t, "a bad owner key", err, http.StatusBadRequest, "LANYARD_OWNER_KEY")
	}
}

func TestLastUseIsSavedWithoutAWriteForEachRequest(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	s, start := bootstrap(t, st)
	lastUse := func() time.Time {
		key, err := newService(st).Key(t.Context(), admin.Operator(), start.KeyID)
		must(t, err)
		return key.LastUsedAt
	}
	_, err := s.Authenticate(t.Context(), start.OwnerKey)
	must(t, err)
	if !lastUse().IsZero() {
		t.Error("a request wrote to the store")
	}
	ended, stop := context.WithCancel(t.Context())
	stop()
	must(t, s.Run(ended))
	if lastUse().IsZero() {
		t.Error("the use was lost at shutdown")
	}
}

// Two services on one store stand for two nodes: they share no lock.
func TestAnEditStartsAgainIfAnotherNodeGotInBetween(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	s, _ := bootstrap(t, st)
	interfere := sync.OnceValue(func() error {
		return newService(st).PatchEnvironment(t.Context(), admin.Operator(), admin.LiveID, []byte(`{"public_name":"Theirs"}`))
	})
	must(t, s.EditEnvironment(t.Context(), admin.Operator(), admin.LiveID, func(env *settings.Environment) error {
		env.Name = "Ours"
		return interfere()
	}))
	if env := stored(t, st); env.Name != "Ours" || env.PublicName != "Theirs" {
		t.Errorf("the names are %q and %q", env.Name, env.PublicName)
	}
}

func TestNodesOfAClusterSeeEachOthersKeys(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	here, _ := bootstrap(t, storetest.OpenAt(t, cfg))
	there := newService(storetest.OpenAt(t, cfg))
	made, err := here.CreateKey(t.Context(), admin.Operator(), admin.KeySettings{Enabled: true, Role: settings.User, Envs: []string{"*"}})
	must(t, err)
	c, err := there.Authenticate(t.Context(), made.Key)
	must(t, err)
	feed, err := there.FollowAudit(t.Context(), c, admin.AuditQuery{})
	must(t, err)

	must(t, here.EditKey(t.Context(), admin.Operator(), made.ID, func(k *admin.KeySettings) error {
		k.Enabled = false
		return nil
	}))
	_, err = feed.Next(t.Context())
	wantRefusal(t, "following with a disabled key", err, http.StatusUnauthorized, "")
}

func TestWebhookFormsGetFieldsOfTheirOwn(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	s, _ := bootstrap(t, st)
	ctx, c := t.Context(), admin.Operator()
	id, err := s.AddWebhook(ctx, c, admin.LiveID, settings.Webhook{URL: "https://a.example", AuthorizationHeader: "secret"})
	must(t, err)
	_, err = s.AddWebhook(ctx, c, admin.LiveID, settings.Webhook{URL: "https://a.example", Events: []string{"recover", "share"}})
	wantRefusal(t, "mixed events", err, http.StatusBadRequest, "events")

	moveTo := func(url string) error {
		return s.EditWebhook(ctx, c, admin.LiveID, id, func(hook *settings.Webhook) error {
			hook.URL = url
			return nil
		})
	}
	wantRefusal(t, "another host", moveTo("https://b.example"), http.StatusBadRequest, "authorization_header")
	must(t, moveTo("https://a.example/in"))
	if hook := stored(t, st).Webhook(id); hook.URL != "https://a.example/in" || hook.AuthorizationHeader != "secret" {
		t.Errorf("the webhook is %+v", hook)
	}
	must(t, s.RemoveWebhook(ctx, c, admin.LiveID, id))
	wantRefusal(t, "a removed webhook", moveTo("https://a.example"), http.StatusNotFound, "")
}

func TestAWebhookAtAForbiddenAddressCanBeSwitchedOffButNotOn(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	storetest.Environment(t, st, &settings.Environment{ID: admin.LiveID, Webhooks: []settings.Webhook{
		{ID: "old", URL: "https://10.0.0.1", Enabled: true, Events: []string{"share"}},
	}})
	patch := func(body string) error {
		return newService(st).PatchEnvironment(t.Context(), admin.Operator(), admin.LiveID, []byte(body))
	}
	must(t, patch(`{"name":"Renamed"}`))
	must(t, patch(`{"update_webhook":{"id":"old","enabled":false}}`))
	wantRefusal(t, "switching on", patch(`{"update_webhook":{"id":"old","enabled":true}}`), http.StatusBadRequest, "update_webhook.url")
}

func TestARefreshKeepsTheOutgoingSecretForADay(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	s, _ := bootstrap(t, st)
	old := stored(t, st).Signing.Secret
	fresh, err := s.RefreshSecret(t.Context(), admin.Operator(), admin.LiveID)
	must(t, err)
	signing := stored(t, st).Signing
	if left := time.Until(signing.PreviousUntil()); signing.Secret != fresh || signing.Previous != old || left <= 0 || left > 25*time.Hour {
		t.Errorf("after refreshing %s: %+v", old, signing)
	}
}
