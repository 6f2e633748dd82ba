package postgres

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// lapsed selects the nodes that have stopped beating. An expiry that is too far
// ahead was written while the server's clock was.
const lapsed = "FROM nodes WHERE expires NOT BETWEEN " + Now + " AND " + Now + " + 2 * ?::bigint"

// Join adds a node, which lapses unless it beats within ttl.
func (db *DB) Join(ctx context.Context, node string, ttl time.Duration) error {
	return db.runOn(ctx, db.control, sqldb.Exec("INSERT INTO nodes (id, expires) VALUES (?, "+Now+" + ?) ON CONFLICT DO NOTHING", node, ttl.Microseconds()))
}

// Leave removes a node with its leases.
func (db *DB) Leave(ctx context.Context, node string) error {
	return db.runOn(ctx, db.control, sqldb.Exec("DELETE FROM nodes WHERE id = ?", node))
}

// ExpelLapsed removes the nodes that have lapsed, with their leases.
func (db *DB) ExpelLapsed(ctx context.Context, ttl time.Duration) error {
	return db.runOn(ctx, db.control, sqldb.Exec("DELETE FROM nodes WHERE id IN (SELECT id "+lapsed+" FOR UPDATE SKIP LOCKED)", ttl.Microseconds()))
}

// Cluster is what a heartbeat learns.
type Cluster struct {
	// Member is false if the node has been expelled.
	Member        bool
	Nodes, Lapsed int
	Leases        []Lease
}

// Lease is a name that a node holds.
type Lease struct {
	Name, Node string
	Token      int64
	// WantedBy is the node that has asked for it, if any.
	WantedBy string
}

// Beat renews a node, and returns the cluster's state.
func (db *DB) Beat(ctx context.Context, node string, ttl time.Duration) (c Cluster, err error) {
	err = db.runOn(ctx, db.control,
		sqldb.Exec("UPDATE nodes SET expires = "+Now+" + ? WHERE id = ? RETURNING true", ttl.Microseconds(), node).Into(&c.Member),
		sqldb.Exec("SELECT (SELECT count(*) FROM nodes), (SELECT count(*) "+lapsed+")", ttl.Microseconds()).Into(&c.Nodes, &c.Lapsed),
		sqldb.Exec("SELECT name, node, token, coalesce(wanted_by, '') FROM leases").Each(
			sqldb.AppendTo(&c.Leases, func(row sqldb.Row) (l Lease, err error) {
				err = row.Scan(&l.Name, &l.Node, &l.Token, &l.WantedBy)
				return l, err
			})))
	return c, err
}

// AskFor asks the holder of some leases to give them up.
func (db *DB) AskFor(ctx context.Context, names []string, holder, node string) error {
	return db.runOn(ctx, db.control, sqldb.Exec(`UPDATE leases SET wanted_by = ? WHERE name IN (
		SELECT name FROM leases WHERE name IN (?*) AND node = ? AND wanted_by IS NULL FOR NO KEY UPDATE SKIP LOCKED)`, node, names, holder))
}

// Notify sends a notification.
func (db *DB) Notify(ctx context.Context, channel, payload string) error {
	return db.runOn(ctx, db.control, sqldb.Exec("SELECT pg_notify(?, ?)", channel, payload))
}

// ClaimResult is the outcome of Claim.
type ClaimResult struct {
	// Member is false if the node has been expelled.
	Member, Taken bool
}

// Claim returns the statements of one transaction that takes all the names or none.
// The names are sorted, so that two claims cannot deadlock. The token tells this
// claim from every other, and makes it safe to repeat.
func Claim(names []string, node string, token int64, result *ClaimResult) []sqldb.Statement {
	const mine = "FROM leases WHERE name IN (?*) AND token = ?"
	return []sqldb.Statement{
		sqldb.Exec(`INSERT INTO leases (name, node, token) SELECT name, (SELECT id FROM nodes WHERE id = ?), ? FROM unnest(?::text[]) AS name
			WHERE EXISTS (SELECT FROM nodes WHERE id = ? FOR KEY SHARE) ON CONFLICT DO NOTHING`, node, token, names, node),
		sqldb.Exec("DELETE "+mine+" AND (SELECT count(*) "+mine+") < ?", names, token, names, token, len(names)),
		sqldb.Exec("SELECT EXISTS (SELECT FROM nodes WHERE id = ?), count(*) = ? "+mine, node, len(names), names, token).Into(&result.Member, &result.Taken),
	}
}

// Release returns the statement that ends a claim.
func Release(names []string, token int64) sqldb.Statement {
	return sqldb.Exec("DELETE FROM leases WHERE name IN (?*) AND token = ?", names, token)
}

// ReleaseAll ends the claims behind some leases.
func (db *DB) ReleaseAll(ctx context.Context, leases []Lease) error {
	var statements []sqldb.Statement
	for _, l := range leases {
		statements = append(statements, Release([]string{l.Name}, l.Token))
	}
	return db.runOn(ctx, db.control, statements...)
}
