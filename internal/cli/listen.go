package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/nametag"
)

type listenOptions struct {
	remote
	address, secret, deny string
	allow                 bool
	count                 int
}

func newListen() *cobra.Command {
	var o listenOptions
	cmd := &cobra.Command{
		Use:   "listen",
		Short: "Print the webhooks that arrive, and check their signatures",
		Long: `Listen is a receiver for trying things out. It prints each request, in any of the
HTTP formats, and answers 401 if the signature is wrong.

It takes the shared secret from --secret, or else fetches it from the server,
which needs an admin's key. With neither it prints requests unchecked.

Recoveries are denied unless --allow is given.`,
		Example: `  lanyard listen
  lanyard listen --deny "Please call the help desk."
  lanyard listen --listen 127.0.0.1:9000 --count 1 --json`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.address, "listen", "127.0.0.1:8471", "the `ADDRESS` to receive on")
	flags.StringVar(&o.secret, "secret", "", "the shared `SECRET` that signs the requests")
	flags.BoolVar(&o.allow, "allow", false, "allow every recovery")
	flags.StringVar(&o.deny, "deny", "", "deny every recovery with this `TEXT`")
	flags.IntVar(&o.count, "count", 0, "exit after `N` accepted requests")
	cmd.MarkFlagsMutuallyExclusive("allow", "deny")
	bindEnv(cmd, "secret")
	o.environmentFlags(cmd)
	return cmd
}

func (o *listenOptions) run(cmd *cobra.Command) error {
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	// Listening comes first, so that a delivery waits while the secret is fetched.
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer func() { _ = listener.Close() }()
	checks, err := o.findSecret(ctx)
	if err != nil {
		return err
	}
	r := &receiver{out: cmd.OutOrStdout(), json: o.json, secret: o.secret, verdict: nametag.Deny(o.deny), left: o.count, done: stop}
	if o.allow {
		r.verdict = nametag.Allow()
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Listening on http://%s; %s.\n", listener.Addr(), checks)

	server := &http.Server{Handler: r, ReadTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	// Shutdown would wait five seconds for a connection that has sent nothing.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}

// findSecret settles o.secret, and says how signatures will be checked.
func (o *listenOptions) findSecret(ctx context.Context) (string, error) {
	if o.secret = strings.TrimSpace(o.secret); o.secret != "" {
		return "signatures are checked", nil
	}
	c, err := o.open(ctx)
	if errors.Is(err, errNoKey) {
		return "signatures are NOT checked: give --secret, or set LANYARD_API_KEY to fetch it", nil
	} else if err != nil {
		return "", fmt.Errorf("fetching the shared secret, for want of --secret: %w", err)
	}
	reply, err := decode[struct {
		Secret string `json:"webhook_shared_secret"`
	}](c.get(ctx, "/webhook-secret", nil))
	if err != nil {
		return "", fmt.Errorf("fetching the shared secret, for want of --secret: %w", err)
	}
	o.secret = reply.Secret
	return "signatures are checked with the secret of environment " + printable(o.env), nil
}
