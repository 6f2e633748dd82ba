package api_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/nametag"
)

type auditPage struct {
	Events   []nametag.AuditRecord `json:"events"`
	Forward  string                `json:"forward_cursor"`
	Backward string                `json:"backward_cursor"`
}

func ids(records []nametag.AuditRecord) (ids []string) {
	for _, record := range records {
		ids = append(ids, record.ID)
	}
	return ids
}

func TestTheTrailIsPagedBothWays(t *testing.T) {
	t.Parallel()
	owner := start(t)
	for i := range 5 {
		owner.patch(`{"name":"Name %d"}`, i)
	}
	if oldestFirst := ids(owner.trail("reverse=true")); len(oldestFirst) != 7 || !slices.IsSorted(oldestFirst) {
		t.Errorf("the ids do not sort by time: %v", oldestFirst)
	}
	for _, order := range []string{"reverse=false", "reverse=true"} {
		all := ids(owner.trail(order))
		page := func(cursor string) auditPage {
			return decode[auditPage](owner.get("/api/audit?count=3&" + order + "&cursor=" + cursor))
		}
		first := page("")
		second := page(first.Forward)
		third := page(second.Forward)
		if got := ids(slices.Concat(first.Events, second.Events, third.Events)); !slices.Equal(got, all) || third.Forward != "" {
			t.Errorf("%s: the pages hold %v, want %v", order, got, all)
		}
		if alone := decode[auditPage](owner.get("/api/audit?count=3&cursor=" + first.Forward)); !slices.Equal(ids(alone.Events), all[3:6]) {
			t.Errorf("%s: the cursor alone leads to %v, want %v", order, ids(alone.Events), all[3:6])
		}
		if back := page(third.Backward); !slices.Equal(ids(back.Events), all[3:6]) || back.Forward != second.Forward {
			t.Errorf("%s: the page before the last is %+v", order, back)
		}
	}
}

func TestARecordSaysWhoMadeTheChange(t *testing.T) {
	t.Parallel()
	owner := start(t)
	operator, id := owner.newKey(settings.Admin, "live")
	operator.patch(`{"name":"Renamed"}`)
	r := owner.trail("env=live&kind=env_updated&kind=env_deleted")[0]
	if r.Principal != (nametag.Principal{Role: "admin", APIKey: id}) || r.RemoteAddr != "127.0.0.1" || r.UserAgent == "" ||
		r.Origin != "lanyard" || string(r.Details["env_updated"]) != `{"request":{"name":"Renamed"}}` {
		t.Errorf("got %+v", r)
	}
}

// feed is an audit websocket, dialled as Nametag's client does.
type feed struct {
	t    *testing.T
	conn *websocket.Conn
}

func (c client) follow(query string) feed {
	c.t.Helper()
	options := &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + c.key}}}
	conn, _, err := websocket.Dial(c.t.Context(), c.url+"/api/audit"+query, options) //nolint:bodyclose // The connection owns it.
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	return feed{c.t, conn}
}

// read keeps the library's limit of 32,768 bytes a message.
func (f feed) read() (record nametag.AuditRecord, err error) {
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	_, text, err := f.conn.Read(ctx)
	if err != nil {
		return record, err
	}
	return record, json.Unmarshal(text, &record)
}

func (f feed) next(env, kind string) nametag.AuditRecord {
	f.t.Helper()
	record, err := f.read()
	if err != nil || record.Env != env || !slices.Equal(record.Kinds(), []string{kind}) {
		f.t.Fatalf("got %+v, %v; want %s of %q", record, err, kind, env)
	}
	return record
}

func (f feed) ends(reason string) {
	f.t.Helper()
	record, err := f.read()
	if websocket.CloseStatus(err) != websocket.StatusPolicyViolation || !strings.Contains(err.Error(), reason) {
		f.t.Errorf("got %+v, %v; want a close that says %q", record, err, reason)
	}
}

func TestTheWebsocketFollowsTheTrailWithinReach(t *testing.T) {
	t.Parallel()
	owner := start(t)
	narrow := owner.as(settings.User, "live")
	everything, mine, history := owner.follow(""), narrow.follow(""), narrow.follow("?start=2020-01-01T00:00:00Z")
	owner.newEnvironment("other")
	owner.newKey(settings.User, "other")
	owner.patch(`{"name":"Renamed"}`)

	everything.next("other", "env_created")
	everything.next("", "apikey_created")
	everything.next("live", "env_updated")
	mine.next("live", "env_updated")
	history.next("live", "env_created")
	history.next("live", "env_updated")
}

func TestTheWebsocketTruncatesWhatNametagsClientWouldRefuse(t *testing.T) {
	t.Parallel()
	owner := start(t)
	following := owner.follow("")
	owner.patch(`{"logo_url":"https://example.com/%s"}`, strings.Repeat("x", 40_000))
	if record := following.next("live", "env_updated"); !record.Truncated {
		t.Error("the record is not marked as truncated")
	}
	if owner.trail("")[0].Truncated {
		t.Error("the paged route truncates too")
	}
}

func TestTheWebsocketEndsWithItsKey(t *testing.T) {
	t.Parallel()
	owner := start(t)
	for reason, change := range map[string]func() string{
		"disabled":            func() string { return `{"enabled":false}` },
		"needs the role user": func() string { return `{"role":"limited"}` },
		"expired": func() string {
			return fmt.Sprintf(`{"envs":["live"],"expires_at":%q}`, time.Now().Add(time.Second).Format(time.RFC3339Nano))
		},
	} {
		reader, id := owner.newKey(settings.Admin, "*")
		following := reader.follow("")
		changed := owner.call("PATCH /api/apikeys/"+id, change())
		for strings.Contains(changed.body, "in the past") { // on a slow machine
			changed = owner.call("PATCH /api/apikeys/"+id, change())
		}
		changed.is(http.StatusNoContent)
		following.ends(reason)
	}
}
