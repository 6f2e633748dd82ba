package cli

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/demo"
)

func newDemo() *cobra.Command {
	cfg := demo.Config{History: 24 * time.Hour, Attack: 32 * time.Second}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show the whole product on made-up traffic",
		Long: `Run the gateway and its console on a throwaway store, with test receivers, a day
of made-up traffic and an attack that unfolds in the first minute. It ends with
the impostor still out, and the account's owner approved by the help desk.

It prints a link that signs in. Nothing leaves this machine, and nothing is kept
after SIGINT or SIGTERM.`,
		Example: `  lanyard demo
  lanyard demo --listen 127.0.0.1:9000`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := cmd.OutOrStdout()
			cfg.Version = version()
			cfg.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
			cfg.Narrate = func(text string) { fmt.Fprintf(out, "%s  %s\n", time.Now().Format(time.TimeOnly), text) }
			cfg.Ready = func(a demo.Access) { fmt.Fprintf(out, demoWelcome, a.Link, a.URL, a.OwnerKey) }
			fmt.Fprintln(out, "Making up a day of traffic…")
			return demo.Run(cmd.Context(), cfg)
		},
	}
	cmd.Flags().StringVar(&cfg.Listen, "listen", "127.0.0.1:8470", "the `ADDR` to listen on")
	bindEnv(cmd)
	return cmd
}

const demoWelcome = `
Open the console; the link signs in once:

  %s

To sign in again, or to use the other commands, take the demo's owner key:

  export LANYARD_SERVER=%s LANYARD_API_KEY=%s

Press Ctrl-C to stop, and to remove the demo's store.

`
