package cli

import (
	"cmp"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"
)

// callAndShow calls one of the environment's routes, and shows the reply.
func callAndShow[T any](cmd *cobra.Command, r *remote, method, route string, body any, asText func(io.Writer, T) error) error {
	reply, err := r.call(cmd.Context(), method, route, body)
	if err != nil {
		return err
	}
	return show(cmd, r, reply, asText)
}

// callAndConfirm is callAndShow for a reply that tells a person nothing, who is
// shown the message instead.
func (r *remote) callAndConfirm(cmd *cobra.Command, method, route string, body any, message string) error {
	reply, err := r.call(cmd.Context(), method, route, body)
	if err != nil {
		return err
	}
	return r.confirm(cmd, reply, message)
}

// show prints a reply as it came under --json, and else through asText.
func show[T any](cmd *cobra.Command, r *remote, reply jsontext.Value, asText func(io.Writer, T) error) error {
	if r.json {
		return printJSON(cmd.OutOrStdout(), reply)
	}
	value, err := decode[T](reply, nil)
	if err != nil {
		return err
	}
	return asText(cmd.OutOrStdout(), value)
}

// confirm reports that the server has accepted work, whose reply may be empty.
func (r *remote) confirm(cmd *cobra.Command, reply jsontext.Value, message string) error {
	if r.json {
		return printJSON(cmd.OutOrStdout(), jsontext.Value(cmp.Or(string(reply), "{}")))
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), printable(message))
	return err
}

// printJSON prints value on one line.
func printJSON(out io.Writer, value jsontext.Value) error {
	if err := value.Compact(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, printable(string(value)))
	return err
}
