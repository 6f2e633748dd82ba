package cli

import (
	"io"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// serve holds the flags of the command.
type serve struct {
	storeLocation
	node                node.Config
	networks, trusted   []string
	config, proxy       string
	noProxy             []string
	logFormat, logLevel string
}

func newServe() *cobra.Command {
	s := serve{logFormat: "text", logLevel: "info"}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the gateway and its console",
		Long: `Run the gateway and its console, until SIGINT or SIGTERM.

A first start makes an owner key and shows it once, unless LANYARD_OWNER_KEY
(24 characters or more) sets it. Without --config it also creates an environment
named Live.

LANYARD_MASTER_KEY (64 hex digits) replaces the master key file, and is required
with --database.`,
		Example: `  lanyard serve
  lanyard serve --config lanyard.yaml --allow-network 10.20.0.0/16
  lanyard serve --listen :8470 --database postgres://lanyard@db.internal/lanyard`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return s.run(cmd) },
	}
	s.flags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.node.Listen, "listen", "127.0.0.1:8470", "the `ADDR` to listen on")
	flags.StringVar(&s.node.HooksListen, "hooks-listen", "", "a second `ADDR` to listen on, with only /hooks and /healthz")
	flags.StringSliceVar(&s.trusted, "trusted-proxy", nil, "a `CIDR` whose X-Forwarded-For names the client; repeatable")
	flags.StringSliceVar(&s.networks, "allow-network", nil, "a non-public `CIDR` that destinations may be in; repeatable")
	flags.StringVar(&s.config, "config", "", "a YAML `FILE` to apply at start")
	flags.StringVar(&s.node.TLSCert, "tls-cert", "", "the `FILE` of the TLS certificate, read again when it changes")
	flags.StringVar(&s.node.TLSKey, "tls-key", "", "the `FILE` of the certificate's key")
	flags.StringVar(&s.node.PublicURL, "public-url", "", "the `URL` at which users and Nametag reach this server")
	flags.StringVar(&s.proxy, "proxy", "", "the `URL` of an outbound proxy; destinations are still checked")
	flags.StringSliceVar(&s.noProxy, "no-proxy", nil, "a `HOST`, domain or network that is reached without --proxy; repeatable")
	sso := &s.node.OIDC
	flags.StringVar(&sso.Issuer, "oidc-issuer", "", "the `URL` of an OpenID Connect provider, for signing in to the console")
	flags.StringVar(&sso.ClientID, "oidc-client-id", "", "Lanyard's client `ID` at the provider")
	flags.StringVar(&sso.ClientSecret, "oidc-client-secret", "", "the client's `SECRET`; prefer the variable, which ps does not show")
	flags.StringArrayVar(&sso.Roles, "oidc-role", nil, "give a group a role, as `GROUP=ROLE[:ENV]`; repeatable")
	flags.StringVar(&sso.GroupsClaim, "oidc-groups-claim", "groups", "the `CLAIM` that lists groups; a dotted path reaches into objects")
	flags.StringSliceVar(&sso.Scopes, "oidc-scope", nil, "a `SCOPE` to ask for beside openid, email and profile; repeatable")
	choiceFlag(cmd, &s.logFormat, "log-format", "the `FORMAT` of log lines", "text", "json")
	choiceFlag(cmd, &s.logLevel, "log-level", "the lowest `LEVEL` that is logged", "debug", "info", "warn", "error")
	bindEnv(cmd)
	return cmd
}

func (s *serve) run(cmd *cobra.Command) error {
	ctx, cfg := cmd.Context(), &s.node
	if err := s.readFlags(cmd.ErrOrStderr()); err != nil {
		return err
	}
	var file *configfile.File
	var err error
	if s.config != "" {
		if file, err = configfile.Load(s.config, os.LookupEnv); err != nil {
			return err
		}
		cfg.Apply = file.JSON
	}
	if cfg.Store, err = s.configOrNewKey(ctx); err != nil {
		return err
	}
	cfg.OnFirstStart = func(n *node.Node, start admin.Start) error { return s.welcome(ctx, cmd.OutOrStdout(), n, start) }
	tuneGC()
	n, err := node.Start(ctx, *cfg)
	if _, refused := problem.From(err); refused && file != nil {
		return file.Locate(err)
	} else if err != nil {
		return s.explain(err)
	}
	cfg.Log.Info("listening", "url", n.URL, "address", n.Address, "version", cfg.Version)
	if n.HooksAddress != "" {
		cfg.Log.Info("taking webhooks", "address", n.HooksAddress)
	}
	select {
	case <-ctx.Done():
	case <-n.Failed():
	}
	cfg.Log.Info("stopping once the work in progress is done")
	return n.Stop()
}

// readFlags checks the flags, and completes the node's configuration from them.
func (s *serve) readFlags(logTo io.Writer) (err error) {
	cfg := &s.node
	cfg.OwnerKey, cfg.Version, cfg.Log = os.Getenv("LANYARD_OWNER_KEY"), version(), s.logger(logTo)
	if err := admin.CheckOwnerKey(cfg.OwnerKey); err != nil {
		return err
	}
	if (cfg.TLSCert == "") != (cfg.TLSKey == "") {
		return usageErrorf("--tls-cert and --tls-key go together; give both or neither")
	}
	if cfg.PublicURL != "" && !isOrigin(cfg.PublicURL) {
		return usageErrorf("--public-url is a scheme and a host, without a path, such as https://lanyard.example.com")
	}
	if cfg.AllowNetworks, err = parseNetworks("--allow-network", s.networks); err != nil {
		return err
	}
	if cfg.TrustedProxies, err = parseNetworks("--trusted-proxy", s.trusted); err != nil {
		return err
	}
	if cfg.NoProxy, err = egress.ParseNoProxy(s.noProxy); err != nil {
		return usageErrorf("--no-proxy: %w", err)
	}
	if s.proxy != "" {
		if cfg.Proxy, err = egress.ParseProxy(s.proxy); err != nil {
			return usageErrorf("--proxy: %w", err)
		}
	}
	return nil
}

func (s *serve) logger(out io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(s.logLevel)) // The flag takes only valid names.
	options := &slog.HandlerOptions{Level: level}
	if s.logFormat == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

func isOrigin(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" &&
		strings.EqualFold(strings.TrimSuffix(text, "/"), u.Scheme+"://"+u.Host)
}

func parseNetworks(flag string, texts []string) (networks []netip.Prefix, err error) {
	for _, text := range texts {
		network, err := parseNetwork(strings.TrimSpace(text))
		if err != nil {
			return nil, usageErrorf("%s %q is no network; write it as 10.20.0.0/16, or name one address", flag, text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

func parseNetwork(text string) (netip.Prefix, error) {
	if network, err := netip.ParsePrefix(text); err == nil {
		return network.Masked(), nil
	}
	address, err := netip.ParseAddr(text)
	if err != nil {
		return netip.Prefix{}, err
	}
	return address.Prefix(address.BitLen())
}
