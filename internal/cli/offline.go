package cli

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	minTokenKey = 24

	tokenKeyHelp = `Tokens are made with a key that is created on first use, as lanyard/token.key
in your configuration directory. So they are the same on every run, and differ
from a server's. Share the key with --token-key-file to get the same elsewhere.`
)

// offline holds the flags of a command that works without a server.
type offline struct {
	config, env, keyFile string
	privacy              string
}

func (o *offline) flags(cmd *cobra.Command, configUsage string) {
	flags := cmd.Flags()
	flags.StringVar(&o.config, "config", "", configUsage)
	flags.StringVar(&o.env, "env", "", "the environment's `ID`, where the configuration has several")
	flags.StringVar(&o.keyFile, "token-key-file", "", "a `FILE` with the secret from which tokens are made")
	privacyFlag(cmd, &o.privacy)
	bindEnv(cmd, "token-key-file")
}

// environment returns the configured environment, or else a default one.
func (o *offline) environment() (*settings.Environment, error) {
	if o.config == "" {
		env := &settings.Environment{ID: "offline"}
		env.FillDefaults()
		return env, nil
	}
	env, locate, err := loadEnvironment(o.config, o.env)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(env.Check(), rule.Check(env.Rules)); err != nil {
		return nil, locate(err)
	}
	for i, hook := range env.Webhooks {
		if err := privacy.CheckFields(hook.Fields); err != nil {
			return nil, locate(problem.Under(settings.Item("webhooks", i), err))
		}
	}
	return env, nil
}

// loadEnvironment returns one environment of a configuration file, and a
// function that adds the line to a refusal of it. An empty id means the only one.
func loadEnvironment(path, id string) (*settings.Environment, func(error) error, error) {
	file, err := configfile.Load(path, os.LookupEnv)
	if err != nil {
		return nil, nil, err
	}
	var ids []string
	for i, env := range file.Environments {
		if env.ID == id || id == "" && len(file.Environments) == 1 {
			env.FillDefaults()
			return &env, func(err error) error { return file.Locate(problem.Under(settings.Item("environments", i), err)) }, nil
		}
		ids = append(ids, env.ID)
	}
	return nil, nil, usageErrorf("choose one of the environments in %s with --env: %s", path, strings.Join(ids, ", "))
}

// keys returns the keys behind the tokens. A key built into the program would
// let anyone test a guessed email address against a token.
func (o *offline) keys(cmd *cobra.Command) (*keyring.Keyring, error) {
	path := o.keyFile
	if path == "" {
		var err error
		if path, err = ensureTokenKey(); err != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: tokens will differ from those of other runs, since no key can be kept: %v\n", err)
			return keyring.Ephemeral(), nil
		}
	}
	secret, err := readKeyFile(path)
	if err != nil {
		return nil, err
	}
	if len(secret) < minTokenKey {
		return nil, fmt.Errorf("%s must hold at least %d characters; make them with 'openssl rand -hex 32'", path, minTokenKey)
	}
	return keyring.FromSecret([]byte(secret)), nil
}

// ensureTokenKey returns the path of the user's key. A link puts a new one in
// place, so that runs which start together agree on one whole key.
func ensureTokenKey() (string, error) {
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", err
	}
	dir = filepath.Join(dir, "lanyard")
	path := filepath.Join(dir, "token.key")
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return path, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	draft := path + "." + rand.Text()
	if err := os.WriteFile(draft, []byte(rand.Text()+rand.Text()+"\n"), 0o600); err != nil {
		return "", err
	}
	if err = os.Link(draft, path); errors.Is(err, fs.ErrExist) {
		err = nil
	}
	return path, errors.Join(err, os.Remove(draft))
}
