package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type redactOptions struct {
	offline
	webhook string
}

func newRedact() *cobra.Command {
	var o redactOptions
	cmd := &cobra.Command{
		Use:   "redact FILE...",
		Short: "Print events without their personal data",
		Long: `Redact prints each event under a privacy profile, one JSON line each.
Credentials are masked under every profile.

` + tokenKeyHelp + "\n\n" + filesHelp,
		Example: `  lanyard redact examples/events/request.json
  lanyard redact --privacy minimal examples/events/fraud.jsonl > clean.jsonl
  lanyard redact --config examples/quickstart.yaml --webhook terminal examples/events/request.json`,
		Args: arguments("FILE..."),
		RunE: o.run,
	}
	o.flags(cmd, "a configuration `FILE`, for --webhook")
	cmd.Flags().StringVar(&o.webhook, "webhook", "", "use the privacy, fields and regions of the webhook with this `ID`")
	cmd.MarkFlagsRequiredTogether("config", "webhook")
	cmd.MarkFlagsMutuallyExclusive("privacy", "webhook")
	return cmd
}

func (o *redactOptions) run(cmd *cobra.Command, paths []string) error {
	in, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	policy, err := o.policy(cmd)
	if err != nil {
		return err
	}
	out := newLines(cmd.OutOrStdout())
	err = in.each(cmd.Context(), out.progress(cmd, "Redacting", unitBytes), func(e eventfile.Event) error {
		reduced, _ := policy.Apply(privacy.MaskCredentials(e.Body))
		return out.print(reduced)
	}, out.Flush)
	return cmp.Or(err, out.Flush())
}

func (o *redactOptions) policy(cmd *cobra.Command) (*privacy.Policy, error) {
	env, err := o.environment()
	if err != nil {
		return nil, err
	}
	keys, err := o.keys(cmd)
	if err != nil {
		return nil, err
	}
	if o.webhook == "" {
		return privacy.ForProfile(keys, env.ID, settings.Profile(o.privacy)), nil
	}
	hook := env.Webhook(o.webhook)
	if hook == nil {
		return nil, usageErrorf("environment %s in %s has no webhook with the id %q", env.ID, o.config, o.webhook)
	}
	return privacy.ForWebhook(keys, env, hook), nil
}
