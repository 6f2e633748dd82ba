package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// timeFlag is a flag that takes a time, a date, or a duration before now.
type timeFlag struct{ time.Time }

const timeHelp = `A TIME is written 2026-03-02T09:00:00Z, or 2026-03-02 for that day's start in
UTC, or 24h or 7d for that long ago.`

func (f *timeFlag) Type() string { return "TIME" }

func (f *timeFlag) String() string {
	if f.IsZero() {
		return ""
	}
	return f.UTC().Format(time.RFC3339Nano)
}

func (f *timeFlag) Set(text string) error {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			f.Time = t
			return nil
		}
	}
	ago, err := settings.ParseDuration(text)
	if err != nil {
		return errors.New("write 2026-03-02T09:00:00Z, 2026-03-02, or 24h for that long ago")
	}
	f.Time = time.Now().Add(-ago.Std())
	return nil
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

// choiceFlag adds a choice, whose default is what value holds.
func choiceFlag(cmd *cobra.Command, value *string, name, usage string, words ...string) {
	cmd.Flags().Var(choice{value, words}, name, usage+": "+strings.Join(words, ", "))
	complete(cmd, name, choices(words...))
}

func privacyFlag(cmd *cobra.Command, value *string) {
	*value = string(settings.Pseudonymous)
	choiceFlag(cmd, value, "privacy", "the privacy `PROFILE`", string(settings.Full), string(settings.Pseudonymous), string(settings.Minimal))
}

func (c choice) Type() string { return "string" }

func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	*c.value = strings.ToLower(text)
	return settings.CheckOneOf("", *c.value, c.words...)
}
