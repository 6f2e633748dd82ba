package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"
)

// multiEnv holds the flags of a command that works on one environment or on all.
type multiEnv struct {
	remote
	allEnvs bool
}

func (e *multiEnv) flags(cmd *cobra.Command) {
	e.environmentFlags(cmd)
	cmd.Flags().BoolVar(&e.allEnvs, "all-envs", false, "every environment that the key reaches, whatever --env says")
}

// openAll returns a client, and the ids of the chosen environments.
func (e *multiEnv) openAll(ctx context.Context) (*client, []string, error) {
	if !e.allEnvs {
		c, err := e.open(ctx)
		return c, []string{e.env}, err
	}
	c, err := e.client()
	if err != nil {
		return nil, nil, err
	}
	envs, err := c.environments(ctx)
	if err == nil && len(envs) == 0 {
		err = errors.New("the key reaches no environment; use one whose envs include the person's")
	}
	return c, envs, err
}

// postTo posts to a route of one of the environments, which an error names if
// there may be several.
func (e *multiEnv) postTo(ctx context.Context, c *client, env, route string, body any) (jsontext.Value, error) {
	c.env = env
	reply, err := c.call(ctx, http.MethodPost, route, body)
	if err != nil && e.allEnvs {
		err = fmt.Errorf("in %s: %w", env, err)
	}
	return reply, err
}
