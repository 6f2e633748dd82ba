package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
)

// maxKeyFile bounds a file that holds a key or certificates.
const maxKeyFile = 4 << 20

// readKeyFile returns a file's text without the white space that editors leave around it.
func readKeyFile(path string) (string, error) {
	text, err := textfile.ReadFile(path, maxKeyFile)
	return strings.TrimSpace(string(text)), err
}

var errNoKey = errors.New("no API key: set LANYARD_API_KEY, or name a file that holds one with --api-key-file")

// remote holds the flags of a command that calls a server. There is no flag
// for the key itself, since other users of a machine can read arguments.
type remote struct {
	server, keyFile, caCert string
	env                     string
	json                    bool

	opened *client
}

// serverFlags adds the flags that say which server to call, and how to print.
func (r *remote) serverFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&r.server, "server", "http://127.0.0.1:8470", "the server's `URL`")
	flags.StringVar(&r.keyFile, "api-key-file", "", "a `FILE` that holds the API key, in place of $LANYARD_API_KEY")
	flags.StringVar(&r.caCert, "ca-cert", "", "a PEM `FILE` with the authority of the server's certificate")
	flags.BoolVar(&r.json, "json", false, "print JSON, for scripts")
	bindEnv(cmd, "server", "api-key-file", "ca-cert")
}

// environmentFlags is serverFlags for a command that works on one environment.
func (r *remote) environmentFlags(cmd *cobra.Command) {
	r.serverFlags(cmd)
	cmd.Flags().StringVar(&r.env, "env", "", "the environment's `ID`, where the key reaches several")
	bindEnv(cmd, "env")
	complete(cmd, "env", r.completer(func(ctx context.Context, c *client) ([]string, error) { return c.environments(ctx) }))
}

func (r *remote) client() (*client, error) {
	server, err := parseServer(r.server)
	if err != nil {
		return nil, err
	}
	key, err := r.key()
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = 10 * time.Minute // An erasure answers when it is done.
	if r.caCert != "" {
		pem, err := textfile.ReadFile(r.caCert, maxKeyFile)
		if err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", r.caCert)
		}
	}
	// A redirect would turn a POST into a GET, whose 200 looks like success.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client{server: server, key: key, http: &http.Client{Transport: transport, CheckRedirect: stay}}, nil
}

func parseServer(text string) (*url.URL, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "127.0.0.1:") || strings.HasPrefix(text, "localhost:") {
		text = "http://" + text
	}
	server, err := url.Parse(text)
	if err != nil || server.Host == "" || server.User != nil || server.Scheme != "http" && server.Scheme != "https" {
		return nil, usageErrorf("--server or LANYARD_SERVER must be a URL like https://lanyard.example.com")
	}
	return server, nil
}

// key falls back on the variable that set a local server's first key, so that
// one export serves both.
func (r *remote) key() (key string, err error) {
	key = strings.TrimSpace(cmp.Or(os.Getenv("LANYARD_API_KEY"), os.Getenv("LANYARD_OWNER_KEY")))
	if r.keyFile != "" {
		key, err = readKeyFile(r.keyFile)
	}
	switch {
	case err != nil:
		return "", err
	case key == "":
		return "", errNoKey
	case strings.ContainsAny(key, "\r\n"):
		return "", errors.New("the API key has several lines; give the key alone")
	}
	return key, nil
}

// open returns the client for the chosen environment, or for the only one that
// the key reaches. A command's calls share it, so that each knows whether the
// server has answered before.
func (r *remote) open(ctx context.Context) (*client, error) {
	if r.opened != nil {
		return r.opened, nil
	}
	c, err := r.client()
	if err != nil {
		return nil, err
	}
	if r.env == "" {
		ids, err := c.environments(ctx)
		switch {
		case err != nil:
			return nil, err
		case len(ids) == 0:
			return nil, errors.New("the key reaches no environment; create one in the console, or with 'lanyard apply'")
		case len(ids) > 1:
			return nil, usageErrorf("the key reaches several environments; choose with --env: %s", strings.Join(ids, ", "))
		}
		r.env = ids[0]
	}
	c.env, r.opened = r.env, c
	return c, nil
}

// call is [client.call] on the client that open returns.
func (r *remote) call(ctx context.Context, method, route string, body any) (jsontext.Value, error) {
	c, err := r.open(ctx)
	if err != nil {
		return nil, err
	}
	return c.call(ctx, method, route, body)
}
