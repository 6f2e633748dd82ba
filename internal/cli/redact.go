package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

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
Credentials are masked under every profile. Paths that are dropped because
Lanyard does not know them are noted on standard error.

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
	dropped := map[string]bool{}
	err = in.each(cmd.Context(), out.progress(cmd, "Redacting", unitBytes), func(e eventfile.Event) error {
		reduced, applied := policy.Apply(privacy.MaskCredentials(e.Body))
		if applied != settings.Full {
			o.collectDropped(dropped, policy, e.Body)
		}
		return out.print(reduced)
	}, out.Flush)
	err = cmp.Or(err, out.Flush())
	if len(dropped) > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: note: dropped because the field table does not know them, or not with this type: %s. A webhook's fields can keep them\n",
			printable(strings.Join(slices.Sorted(maps.Keys(dropped)), ", ")))
	}
	return err
}

// maxDroppedPaths keeps the note short, and its memory bounded.
const maxDroppedPaths = 50

// collectDropped adds the unknown paths of a body that the policy drops.
func (o *redactOptions) collectDropped(dropped map[string]bool, policy *privacy.Policy, body []byte) {
	paths := slices.DeleteFunc(privacy.UnknownPaths(body), func(path string) bool { return dropped[path] })
	if len(paths) > 0 && o.webhook != "" {
		for _, change := range policy.Explain(body) {
			if len(change.Result) > 0 {
				paths = slices.DeleteFunc(paths, func(path string) bool { return path == change.Path })
			}
		}
	}
	for _, path := range paths[:min(len(paths), maxDroppedPaths-len(dropped))] {
		dropped[path] = true
	}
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
