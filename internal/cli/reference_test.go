package cli

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/schema"
)

var update = flag.Bool("update", false, "rewrite the generated parts of docs/")

// generatedMark ends the part of a page that is written by hand.
const generatedMark = "<!-- The rest is generated: go test ./internal/cli -run Reference -update -->\n"

func TestReferenceIsCurrent(t *testing.T) {
	t.Parallel()
	fileSchema, err := configfile.Schema()
	if err != nil {
		t.Fatal(err)
	}
	for name, generated := range map[string]string{
		"lanyard.schema.json": string(fileSchema),
		"commands.md":         commandReference(t),
		"configuration.md":    settingsReference("Top level", reflect.TypeFor[admin.File]()),
	} {
		path := "../../docs/" + name
		have, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		want := generated
		if byHand, _, ok := strings.Cut(string(have), generatedMark); ok {
			want = byHand + generatedMark + generated
		}
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		} else if diff := cmp.Diff(string(have), want); diff != "" {
			t.Errorf("docs/%s is stale; run: go test ./internal/cli -run Reference -update\n%s", name, diff)
		}
	}
}

// documented lists the commands that do work, by name.
func documented(parent *cobra.Command) []*cobra.Command {
	var commands []*cobra.Command
	for _, cmd := range parent.Commands() {
		if cmd.Example != "" || !cmd.HasSubCommands() {
			commands = append(commands, cmd)
		}
		commands = append(commands, documented(cmd)...)
	}
	return commands
}

// notRun says why the docs' test leaves out a command's examples.
var notRun = map[string]string{
	"serve":      "the examples need a configuration and PostgreSQL",
	"demo":       "it serves until it is stopped",
	"approve":    "it needs a denial, as in approvals.md",
	"decisions":  "it needs a denial, as in approvals.md",
	"unblock":    "it needs a block's id",
	"connect":    "it needs Nametag",
	"import":     "one example needs Nametag",
	"migrate":    "it needs PostgreSQL",
	"status":     "it exits 1 here, where no receiver listens",
	"rotate-key": "it needs the server stopped",
	"new-key":    "it needs the server stopped",
}

func commandReference(t *testing.T) string {
	var index, sections strings.Builder
	index.WriteString("\n## All commands\n\n| Command | Job |\n|---|---|\n")
	for _, cmd := range documented(newRoot()) {
		if cmd.Example == "" {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		path := cmd.CommandPath()
		fmt.Fprintf(&index, "| [`%s`](#%s) | %s |\n", path, strings.ReplaceAll(path, " ", "-"), cmd.Short)
		fmt.Fprintf(&sections, "\n## %s\n\n`%s`\n\n%s\n\n", path, cmd.UseLine(), prose(cmd))
		if strings.HasPrefix(path, "lanyard lists ") {
			sections.WriteString("<!-- not run: it needs a declared list, as in lists.md -->\n")
		} else if reason, ok := notRun[cmd.Name()]; ok {
			fmt.Fprintf(&sections, "<!-- not run: %s -->\n", reason)
		}
		fmt.Fprintf(&sections, "```sh\n%s\n```\n%s", helpIndent.ReplaceAllString(cmd.Example, ""), flagTable(cmd))
	}
	return index.String() + sections.String()
}

var (
	helpIndent = regexp.MustCompile(`(?m)^  `)
	helpCode   = regexp.MustCompile(`'(lanyard [^']+)'|(--privacy full|--[a-z-]+|\$?LANYARD_[A-Z_]+)`)
	sharedFlag = regexp.MustCompile(`^(server|api-key-file|ca-cert|json)$`)
)

// prose turns help text into Markdown, without what the page's top says once.
func prose(cmd *cobra.Command) string {
	if cmd.Long == "" {
		return cmd.Short + "."
	}
	text := strings.NewReplacer("\n\n"+filesHelp, "", "\n\n"+timeHelp, "").Replace(cmd.Long)
	return helpIndent.ReplaceAllString(asCode(text), "    ")
}

func asCode(text string) string { return helpCode.ReplaceAllString(text, "`$1$2`") }

func flagTable(cmd *cobra.Command) string {
	var rows strings.Builder
	callsServer := cmd.Flags().Lookup("server") != nil
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if callsServer && sharedFlag.MatchString(f.Name) {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		fallback := "`" + f.DefValue + "`"
		if strings.Trim(f.DefValue, "0[]") == "" || f.DefValue == "false" {
			fallback = ""
		}
		fmt.Fprintf(&rows, "| `%s` | %s | %s |\n", strings.TrimSpace("--"+f.Name+" "+value), fallback, cell(asCode(usage)))
	})
	if rows.Len() == 0 {
		return ""
	}
	return "\n| Flag | Default | Meaning |\n|---|---|---|\n" + rows.String()
}

func cell(text string) string { return strings.NewReplacer("|", `\|`, "*", `\*`).Replace(text) }

// settingsReference has one table for a struct, then those of the structs in it.
func settingsReference(title string, t reflect.Type) string {
	table := "\n### " + title + "\n\n| Key | Value | Meaning |\n|---|---|---|\n"
	var nested strings.Builder
	for _, m := range schema.Members(t) {
		key := "`" + m.Name + "`"
		if m.HasFileForm() {
			key += ", `" + m.Name + "_file`"
		}
		table += fmt.Sprintf("| %s | %s | %s |\n", key, valueName(m.Type, m.Enum), cell(m.Doc))
		inner, path := m.Type, m.Name
		if inner.Kind() == reflect.Slice {
			inner, path = inner.Elem(), path+"[]"
		}
		if parent := strings.Trim(title, "`"); parent != title && parent != "environments[]" {
			path = parent + "." + path
		}
		if inner.Kind() == reflect.Struct {
			nested.WriteString(settingsReference("`"+path+"`", inner))
		}
	}
	return table + nested.String()
}

func valueName(t reflect.Type, enum []string) string {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[settings.Duration]():
		return "duration"
	case kind == reflect.Pointer:
		return valueName(t.Elem(), enum)
	case kind == reflect.Slice:
		return "list of " + valueName(t.Elem(), enum)
	case kind == reflect.Map:
		return "name: " + valueName(t.Elem(), enum)
	case len(enum) > 0:
		return "`" + strings.Join(enum, "`, `") + "`"
	default:
		return map[reflect.Kind]string{
			reflect.Struct: "settings, below", reflect.String: "text", reflect.Bool: "true or false",
			reflect.Int: "whole number", reflect.Float64: "number",
		}[kind]
	}
}
