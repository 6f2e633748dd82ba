package cli

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"
)

// maxPage is the most that the API returns at once.
const maxPage = 1000

// listing holds the flags of a command that pages through one of the API's lists.
type listing struct {
	remote
	// name is both the route and the list's key in its replies.
	name    string
	count   int
	all     bool
	privacy string
	filters []string
}

func (l *listing) flags(cmd *cobra.Command) {
	privacyFlag(cmd, &l.privacy)
	l.pagingFlags(cmd)
}

// pagingFlags is flags for a list that has no privacy profiles.
func (l *listing) pagingFlags(cmd *cobra.Command) {
	cmd.Flags().IntVar(&l.count, "count", 50, "print at most `N`")
	cmd.Flags().BoolVar(&l.all, "all", false, "print all, however many")
	cmd.MarkFlagsMutuallyExclusive("count", "all")
	l.environmentFlags(cmd)
}

// query has each filter flag under its own name. An empty one is refused, since
// an unset shell variable would otherwise select everyone.
func (l *listing) query(cmd *cobra.Command) (url.Values, error) {
	if l.count < 1 {
		return nil, usageErrorf("--count must be 1 or more; use --all for no limit")
	}
	query := url.Values{}
	if l.privacy != "" {
		query.Set("privacy", l.privacy)
	}
	for _, name := range l.filters {
		flag := cmd.Flags().Lookup(name)
		if !flag.Changed {
			continue
		}
		if flag.Value.String() == "" {
			return nil, usageErrorf("--%s is empty; give it a value, or leave it out", name)
		}
		query.Set(name, flag.Value.String())
	}
	return query, nil
}

// each calls take for each item, newest first. It returns how many there were,
// and the cursor of what --count left out.
func (l *listing) each(cmd *cobra.Command, take func(jsontext.Value) error) (taken int, cursor string, err error) {
	query, err := l.query(cmd)
	if err != nil {
		return 0, "", err
	}
	c, err := l.open(cmd.Context())
	if err != nil {
		return 0, "", err
	}
	bar := newLines(cmd.OutOrStdout()).progress(cmd, "Fetching", unitItems)
	defer bar.clear()
	for l.all || taken < l.count {
		size := maxPage
		if !l.all {
			size = min(size, l.count-taken)
		}
		query.Set("count", strconv.Itoa(size))
		page, err := decode[struct {
			Cursor string                    `json:"cursor"`
			Others map[string]jsontext.Value `json:",embed"`
		}](c.get(cmd.Context(), "/"+l.name, query))
		items, err := decode[[]jsontext.Value](page.Others[l.name], err)
		if err != nil {
			return taken, "", err
		}
		for _, item := range items {
			if err := item.Compact(); err != nil {
				return taken, "", err
			}
			if err := take(item); err != nil {
				return taken, "", err
			}
			taken++
		}
		bar.set(int64(taken), 0)
		if cursor = page.Cursor; cursor == "" {
			break
		}
		query.Set("cursor", cursor)
	}
	return taken, cursor, nil
}

// printJSON prints all pages as one reply of the API, without holding them.
func (l *listing) printJSON(cmd *cobra.Command) error {
	out := newLines(cmd.OutOrStdout())
	opening := fmt.Sprintf("{%q:[", l.name)
	before := opening
	taken, cursor, err := l.each(cmd, func(item jsontext.Value) error {
		_, err := out.WriteString(before + printable(string(item)))
		before = ","
		return err
	})
	if err != nil {
		return err
	}
	if taken == 0 {
		fmt.Fprint(out, opening)
	}
	if cursor == "" {
		fmt.Fprintln(out, "]}")
	} else {
		fmt.Fprintf(out, "],\"cursor\":%q}\n", cursor)
	}
	return out.Flush()
}

// printListing prints a table with one row for each item, or JSON under --json.
func printListing[T any](cmd *cobra.Command, l *listing, header []string, row func(T) []string) error {
	if l.json {
		return l.printJSON(cmd)
	}
	t := newTable(cmd.OutOrStdout(), header...)
	taken, cursor, err := l.each(cmd, func(text jsontext.Value) error {
		item, err := decode[T](text, nil)
		if err == nil {
			t.row(row(item)...)
		}
		return err
	})
	if err := cmp.Or(err, t.flush()); err != nil {
		return err
	}
	if taken == 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "No %s match.\n", l.name)
	}
	l.noteMore(cmd, cursor)
	return nil
}

func (l *listing) noteMore(cmd *cobra.Command, cursor string) {
	if cursor != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "These are the newest %d; use --count or --all for more.\n", l.count)
	}
}
