package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/cli/listfile"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func newLists() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "lists",
		Short: "Show and write the lists that other systems keep",
		Long: `Lists shows the environment's external lists, with their sizes and when each was
last written. The setting external_lists declares them.`,
		Example: "  lanyard lists",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return callAndShow(cmd, &r, http.MethodGet, "/lists", nil, printLists)
		},
	}
	r.environmentFlags(cmd)
	cmd.AddCommand(newListsSet(), newListsAdd(), newListsRemove(), newListsShow())
	return cmd
}

func printLists(out io.Writer, all admin.ListSummaries) error {
	if len(all.Lists) == 0 {
		fmt.Fprintln(out, "No list is declared; name one under external_lists.")
	}
	t := newTable(out, "NAME", "ENTRIES", "UPDATED", "STATE")
	for _, list := range all.Lists {
		t.row(list.Name, strconv.Itoa(list.Entries), timeCell(list.UpdatedAt), string(list.State))
	}
	return t.flush()
}

// listWriter holds the flags of a command that changes a list.
type listWriter struct {
	remote
	lasting string
}

func (w *listWriter) expiryFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&w.lasting, "for", "", "the `DURATION` after which the entries expire, such as 24h (default: never)")
}

// entries also notes the values that will match nothing, by where they stand.
func (w *listWriter) entries(cmd *cobra.Command, values []string, place func(int) string) ([]admin.NewEntry, error) {
	var lasting settings.Duration
	if cmd.Flags().Changed("for") {
		if lasting.UnmarshalText([]byte(w.lasting)) != nil || lasting == 0 {
			return nil, usageErrorf("--for must be a duration, such as 90m, 24h or 30d")
		}
	}
	entries, noted := make([]admin.NewEntry, len(values)), 0
	for i, value := range values {
		entries[i] = admin.NewEntry{Value: value, For: lasting}
		if fault := lint.Entry(value); fault != "" && noted < maxNotes {
			noted++
			fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: %s %s\n", place(i), fault)
		}
	}
	return entries, nil
}

const maxNotes = 10

func (w *listWriter) send(cmd *cobra.Command, method, name string, change any, done string) error {
	c, err := w.open(cmd.Context())
	if refused, ok := errors.AsType[*refusal](err); ok && refused.Status == http.StatusForbidden {
		return usageErrorf("a key for lists cannot look up its environment; name it with --env")
	}
	if err != nil {
		return err
	}
	body, err := json.Marshal(change)
	if err != nil {
		return errors.New("a value is not valid UTF-8")
	}
	reply, err := c.do(cmd.Context(), request{method: method, path: c.envPath("/lists/" + url.PathEscape(name)), body: body})
	if err != nil {
		return err
	}
	return w.confirm(cmd, reply, done)
}

func newListsSet() *cobra.Command {
	var w listWriter
	var column string
	var allowEmpty bool
	cmd := &cobra.Command{
		Use:   "set NAME FILE",
		Short: "Replace a list's entries with a file's",
		Long: `Set replaces all of a list's entries at once. The FILE has one value a line, or
is a table with commas, semicolons or tabs, of which --column names one heading.
It may be UTF-8 or UTF-16. A FILE of "-" is standard input.`,
		Example: `  lanyard lists set leavers examples/leavers-and-executives/leavers.csv --column "Work email"
  echo ceo@example.com | lanyard lists set executives -`,
		Args: arguments("NAME", "FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := readListFile(cmd, args[1], column)
			if err != nil {
				return err
			}
			if len(file.Values) == 0 && !allowEmpty {
				return fmt.Errorf("%s holds no value, as after a failed export; to empty the list, add --allow-empty", file.Name)
			}
			entries, err := w.entries(cmd, file.Texts(), func(i int) string { return fmt.Sprintf("%s:%d: the value", file.Name, file.Values[i].Line) })
			if err != nil {
				return err
			}
			done := fmt.Sprintf("Replaced %s with %s.", args[0], counted(len(entries), "value", "values"))
			return w.send(cmd, http.MethodPut, args[0], admin.ListReplacement{Entries: entries, AllowEmpty: allowEmpty}, done)
		},
	}
	cmd.Flags().StringVar(&column, "column", "", "the `HEADING` of the column to read, in any letter case")
	cmd.Flags().BoolVar(&allowEmpty, "allow-empty", false, "let a file without values empty the list")
	w.expiryFlag(cmd)
	w.environmentFlags(cmd)
	return cmd
}

func readListFile(cmd *cobra.Command, path, column string) (*listfile.File, error) {
	name, source, err := openInput(cmd.InOrStdin(), path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	file, err := listfile.Read(name, source, column)
	if err == nil && len(file.Blank) > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "lanyard: %s:%d: left out %s with nothing in the column\n", name, file.Blank[0], counted(len(file.Blank), "row", "rows"))
	}
	return file, err
}

func newListsAdd() *cobra.Command {
	var w listWriter
	cmd := &cobra.Command{
		Use:     "add NAME VALUE...",
		Short:   "Add entries to a list, or renew them",
		Example: "  lanyard lists add leavers omar.haddad@example.com --for 30d",
		Args:    arguments("NAME", "VALUE..."),
		RunE: func(cmd *cobra.Command, args []string) error {
			entries, err := w.entries(cmd, args[1:], func(i int) string { return "value " + strconv.Itoa(i+1) })
			if err != nil {
				return err
			}
			done := fmt.Sprintf("Added %s to %s.", counted(len(entries), "value", "values"), args[0])
			return w.send(cmd, http.MethodPatch, args[0], admin.ListPatch{Add: entries}, done)
		},
	}
	w.expiryFlag(cmd)
	w.environmentFlags(cmd)
	return cmd
}

func newListsRemove() *cobra.Command {
	var w listWriter
	cmd := &cobra.Command{
		Use:     "remove NAME VALUE...",
		Short:   "Remove entries from a list",
		Example: "  lanyard lists remove leavers omar.haddad@example.com",
		Args:    arguments("NAME", "VALUE..."),
		RunE: func(cmd *cobra.Command, args []string) error {
			done := fmt.Sprintf("Removed %s from %s, where present.", counted(len(args)-1, "value", "values"), args[0])
			return w.send(cmd, http.MethodPatch, args[0], admin.ListPatch{Remove: args[1:]}, done)
		},
	}
	w.environmentFlags(cmd)
	return cmd
}

func newListsShow() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "show NAME",
		Short: "Print a list's entries",
		Long: `Show prints all of a list's entries, or with --json one object a line. That is
recorded as a reading of personal data.`,
		Example: "  lanyard lists show leavers",
		Args:    arguments("NAME"),
		RunE:    func(cmd *cobra.Command, args []string) error { return showList(cmd, &r, args[0]) },
	}
	r.environmentFlags(cmd)
	return cmd
}

func showList(cmd *cobra.Command, r *remote, name string) error {
	c, err := r.open(cmd.Context())
	if err != nil {
		return err
	}
	var entries []lists.Entry
	for query := (url.Values{"count": {strconv.Itoa(maxPage)}}); ; {
		page, err := decode[admin.ListPage](c.get(cmd.Context(), "/lists/"+url.PathEscape(name), query))
		if err != nil {
			return err
		}
		entries = append(entries, page.Entries...)
		if query.Set("cursor", page.Cursor); page.Cursor == "" {
			break
		}
	}
	slices.SortFunc(entries, func(a, b lists.Entry) int { return strings.Compare(a.Value, b.Value) })
	t := newTable(cmd.OutOrStdout(), "VALUE", "EXPIRES")
	for _, e := range entries {
		if !r.json {
			t.row(e.Value, timeCell(e.ExpiresAt))
			continue
		}
		line, err := json.Marshal(e)
		if err != nil {
			return err
		}
		if err := printJSON(cmd.OutOrStdout(), line); err != nil {
			return err
		}
	}
	return t.flush()
}
