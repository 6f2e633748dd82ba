package console

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
)

// auditRow is a record of the trail.
type auditRow struct {
	ID        string    `json:"id"`
	Time      time.Time `json:"time"`
	Address   string    `json:"remote_addr"`
	UserAgent string    `json:"user_agent"`
	Env       string    `json:"env"`
	Principal struct {
		Role   string `json:"role"`
		Member string `json:"org_member"`
		KeyID  string `json:"api_key"`
		Name   string `json:"name"`
	} `json:"principal"`
	// Rest holds, among other things, the one object that is named after the kind.
	Rest map[string]jsontext.Value `json:",embed"`

	Kind, Detail string `json:"-"`
}

// Actor names whoever acted.
func (r auditRow) Actor() string { return cmp.Or(r.Principal.Name, r.ActorID(), "Lanyard") }

// ActorID tells apart two keys of one name.
func (r auditRow) ActorID() string { return cmp.Or(r.Principal.KeyID, r.Principal.Member) }

// auditRows returns one page of the trail, and the cursor of the next.
func (c *Console) auditRows(v *visit, q admin.AuditQuery) ([]auditRow, string, error) {
	page, err := c.admin.Audit(v.ctx, v.caller, q)
	rows := make([]auditRow, len(page.Events))
	for i, record := range page.Events {
		if err := json.Unmarshal(record, &rows[i]); err != nil {
			return nil, "", fmt.Errorf("read an audit record: %w", err)
		}
		for name, value := range rows[i].Rest {
			if value.Kind() == '{' {
				rows[i].Kind, rows[i].Detail = name, string(value)
			}
		}
	}
	return rows, page.ForwardCursor, err
}

func readAuditQuery(f *form) (admin.AuditQuery, error) {
	in := f.reader()
	q := admin.AuditQuery{Envs: in.ticked("env"), Query: in.text("query")}
	for _, kind := range in.ticked("kind") {
		q.Kinds = append(q.Kinds, audit.Kind(kind))
	}
	q.Start, q.End = in.period()
	return q, in.err
}

type auditPage struct {
	Form        *form
	Kinds, Envs []option
	Rows        []auditRow
	Pager       pager
	Export      string
}

// Stopped reports whether the search gave up before it had filled the page.
func (p auditPage) Stopped() bool { return p.Pager.Older != "" && len(p.Rows) < admin.DefaultCount }

func (c *Console) showAudit(v *visit) error {
	filters := v.r.URL.Query()
	filters.Del("cursor")
	page := auditPage{Form: newForm(filters), Kinds: wordedOptions(audit.Kinds()...), Envs: v.envOptions(), Export: withQuery("/audit.csv", filters)}
	var cursor string
	q, err := readAuditQuery(page.Form)
	if q.Paging = v.paging(); err == nil {
		page.Rows, cursor, err = c.auditRows(v, q)
	}
	if err != nil && !page.Form.refuse(err) {
		return err
	}
	page.Pager = v.pager(cursor)
	return c.render(v, "audit", page.Form.status(), page)
}

// exportAudit streams every record that the filters select.
func (c *Console) exportAudit(v *visit) error {
	q, err := readAuditQuery(newForm(v.r.URL.Query()))
	if err != nil {
		return err
	}
	q.Count = admin.MaxCount
	rows, cursor, err := c.auditRows(v, q)
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", `attachment; filename="lanyard-audit.csv"`)
	out := csv.NewWriter(v.w)
	records := [][]string{{"time", "id", "kind", "environment", "actor", "role", "address", "user_agent", "detail", "actor_id", "summary"}}
	for {
		for _, r := range rows {
			records = append(records, escapeFormulas(
				r.Time.Format(time.RFC3339Nano), r.ID, r.Kind, r.Env, r.Actor(), r.Principal.Role, r.Address, r.UserAgent, r.Detail, r.ActorID(), r.Title(),
			))
		}
		if out.WriteAll(records) != nil || cursor == "" {
			return nil //nolint:nilerr // the browser has left, and nobody can be told
		}
		records, q.Cursor = records[:0], cursor
		if rows, cursor, err = c.auditRows(v, q); err != nil {
			// Break the download, or a part of the trail would pass for all of it.
			c.log.Error("audit export failed", "error", err)
			panic(http.ErrAbortHandler)
		}
	}
}

// escapeFormulas puts an apostrophe before each cell that a spreadsheet would run as a formula.
func escapeFormulas(cells ...string) []string {
	for i, cell := range cells {
		if strings.IndexAny(strings.TrimLeftFunc(cell, unicode.IsSpace), "=+-@＝＋－＠") == 0 {
			cells[i] = "'" + cell
		}
	}
	return cells
}
