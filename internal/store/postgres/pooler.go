package postgres

import (
	"context"
	"errors"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
)

var errTransactionPooler = errors.New("the database URL leads to a pooler in transaction mode, such as PgBouncer with pool_mode = transaction, " +
	"but a node needs LISTEN, prepared statements and session settings; use pool_mode = session, or connect to PostgreSQL directly")

// checkPooler refuses a pooler that does not give each client a server of its own.
// Two clients ask in turn which process serves them. Such a pooler gives both the
// same one, or else goes round its processes.
func (db *DB) checkPooler(ctx context.Context) error {
	var clients []*pgconn.PgConn
	for range 2 {
		client, err := pgconn.ConnectConfig(ctx, &db.config.Config)
		if err != nil {
			return err
		}
		defer func() { _ = client.Close(ctx) }() // Nothing was written on it.
		clients = append(clients, client)
		// A pooler makes up the process id that it greets a client with.
		if process, err := serverProcess(ctx, client); err != nil || process == strconv.Itoa(int(client.PID())) {
			return err
		}
	}
	servedBy := map[string]*pgconn.PgConn{}
	for range 3 {
		for _, client := range clients {
			process, err := serverProcess(ctx, client)
			if err != nil {
				return err
			}
			other := servedBy[process]
			if servedBy[process] = client; other != nil && other != client || len(servedBy) > len(clients) {
				return errTransactionPooler
			}
		}
	}
	return nil
}

// serverProcess uses the simple protocol, which every pooler passes on.
func serverProcess(ctx context.Context, client *pgconn.PgConn) (string, error) {
	results, err := client.Exec(ctx, "SELECT pg_backend_pid()").ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[0].Rows[0][0]), nil
}
