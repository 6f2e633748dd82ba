package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"
)

// completionTimeout keeps the shell from hanging on a server that is down.
const completionTimeout = 2 * time.Second

// complete offers a flag's values to the shell.
func complete(cmd *cobra.Command, flag string, values cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(flag, values); err != nil {
		panic(err) // The flag is misspelt in the code.
	}
}

func choices(values ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
}

// completer completes with what list fetches from the server, if it can.
func (r *remote) completer(list func(context.Context, *client) ([]string, error)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		var values []string
		if cmd.PreRunE(cmd, args) == nil { // Completion skips the hook that reads the variables.
			if c, err := r.client(); err == nil {
				values, _ = list(ctx, c) // A shell has no place for an error.
			}
		}
		return values, cobra.ShellCompDirectiveNoFileComp
	}
}

func (r *remote) completeWebhooks() cobra.CompletionFunc {
	return r.completer(func(ctx context.Context, _ *client) ([]string, error) {
		c, err := r.open(ctx)
		if err != nil {
			return nil, err
		}
		return c.webhooks(ctx)
	})
}
