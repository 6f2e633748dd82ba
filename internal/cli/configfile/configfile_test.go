package configfile_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/encoding/unicode"

	"github.com/lanyard-gateway/lanyard/internal/cli/configfile"
	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

func lookup(name string) (string, bool) {
	value, ok := map[string]string{"TOKEN": "s3cret", "EMPTY": "", "ON": "true", "TRICKY": "a\"\n  name: ${TOKEN} #"}[name]
	return value, ok
}

// load reads text from a file that has secrets beside it.
func load(t *testing.T, text string) (*configfile.File, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"c.yaml": text, "token": "\ufeffs3cret\r\n", "blank": "\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return configfile.Load(filepath.Join(dir, "c.yaml"), lookup)
}

const sample = `# Uses ${UNSET} only in this comment.
environments:
  - id: live
    name: Zürich
    source: {secret_file: token, authorization: ${TOKEN}}
    webhooks:
      - id: siem
        url: https://splunk.example.com:8088/services/collector
        authorization_header: Splunk ${TOKEN}
        events: [share, "*"]
        enabled: true
    policy:
      rules:
        - name: fraud
          deny_if: |
            a ||
            b
`

const sampleJSON = `{"environments":[{"id":"live","name":"Zürich","source":{"secret":"s3cret","authorization":"s3cret"},` +
	`"webhooks":[{"id":"siem","url":"https://splunk.example.com:8088/services/collector","authorization_header":"Splunk s3cret",` +
	`"events":["share","*"],"enabled":true}],"policy":{"rules":[{"name":"fraud","deny_if":"a ||\nb\n"}]}}]}` + "\n"

func TestEveryWayOfSavingGivesTheSameSettings(t *testing.T) {
	t.Parallel()
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain":         sample,
		"marked":        "\ufeff" + sample,
		"UTF-16":        utf16,
		"CRLF":          strings.ReplaceAll(sample, "\n", "\r\n"),
		"CR":            strings.ReplaceAll(sample, "\n", "\r"),
		"document ends": "---\n" + sample + "...\n---\n",
		"blank lines":   strings.Replace(sample, "    webhooks:\n", "\n\t\n    webhooks:  \n  \n", 1),
		"spacing":       strings.ReplaceAll(sample, ": ", " :   "),
		"letter case":   strings.NewReplacer("true", "TRUE", "share", "Share").Replace(sample),
		"JSON":          sampleJSON,
	} {
		file, err := load(t, text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if string(file.JSON) != sampleJSON {
			t.Errorf("%s: got %s", name, file.JSON)
		}
	}
}

func TestValuesFollowTheSettingsTypes(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`default_region: no`:                       `"default_region":"no"`,
		`id: 0123`:                                 `"id":"0123"`,
		`name: 1.10`:                               `"name":"1.10"`,
		`name: 2026-01-02`:                         `"name":"2026-01-02"`,
		`org_audit: Yes`:                           `"org_audit":true`,
		`org_audit: ${ON}`:                         `"org_audit":true`,
		`name: ${UNSET:-Live}`:                     `"name":"Live"`,
		`name: ${EMPTY:-}`:                         `"name":""`,
		`name: $${TOKEN} $5`:                       `"name":"${TOKEN} $5"`,
		`name: ${TRICKY}`:                          `"name":"a\"\n  name: ${TOKEN} #"`,
		`webhooks: [{rate_limit: .5}]`:             `"rate_limit":0.5`,
		`rules: [{threshold: 010, enabled: off}]`:  `"threshold":10,"enabled":false`,
		`webhooks: [{headers: {Key_file: token}}]`: `"headers":{"Key":"s3cret"}`,
		`webhooks: [{fields: {a_file: keep}}]`:     `"fields":{"a_file":"keep"}`,
		`policy: {lists: {vip: [+15550100, 007]}}`: `"vip":["+15550100","007"]`,
		`webhooks: [&a {id: a, ordered: true}, {<<: *a, id: b}]`: `{"id":"b","ordered":true}`,
	} {
		file, err := load(t, "x-note: ignored\nenvironments:\n  - "+text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if !strings.Contains(string(file.JSON), want) {
			t.Errorf("%s: got %s, want %s", text, file.JSON, want)
		}
	}
}

func TestAMistakeNamesItsLineAndNoSecret(t *testing.T) {
	t.Parallel()
	// Each case is line 6 of a file.
	for text, want := range map[string]string{
		"privcay: full":                     `environments[0].webhooks[0].privcay: unknown key; did you mean "privacy"?`,
		"Enabled: true":                     `did you mean "enabled"?`,
		"options: {client_secrt_file: x}":   `did you mean "client_secret_file"?`,
		"options: {client_secret:s3cret}":   "put a space after the colon",
		"options: {client_secret s3cret}":   `did you mean "client_secret"?`,
		"filter_file: token":                "unknown key",
		"filter: ${UNSET}":                  "the variable UNSET is not set",
		"filter: ${EMPTY}":                  "the variable EMPTY is empty",
		"filter: ${s3cret":                  "a variable is written ${NAME}",
		"filter: !has(event.a) && b":        "leading ! for a tag",
		"filter: ! has(event.a)":            "leading ! for a tag",
		"url: s3cret":                       "is already set on line 5",
		"url_file: token":                   "is already set on line 5",
		"authorization_header_file: s3cret": "the file named here cannot be read",
		"authorization_header_file: blank":  "the file named here is empty",
		"authorization_header_file: no.key": "no.key cannot be read",
		"authorization_header_file:":        "needs the path of a file",
		"authorization_header: *s3cret":     "quote a value that starts with *",
		"authorization_header: &s3cret":     "leading & for an anchor",
		"authorization_header: a: s3cret":   "not valid YAML",
		"authorization_header: [s3cret]":    "must be a single value",
		"authorization_header: \"s3cret":    "not valid YAML",
		"- s3cret":                          "not valid YAML",
		"\tenabled: true":                   "indented with a tab",
		"enabled:\u00a0true":                "no-break space",
		"enabled: s3cret":                   "must be true or false",
		"events: share":                     "must be a list",
		"events: [*]":                       `write "*", in quotes`,
		"options: s3cret":                   `"key: value"`,
		"options: &o {<<: *o}":              "merges a mapping into itself",
		"timeout: 15":                       "not a duration",
		"timeout: 1M":                       "not a duration",
		"timeout: 0s":                       "must be more than zero",
		"rate_limit: 1,5":                   "must be a number",
		"filter: Z\xfcrich":                 "not UTF-8",
	} {
		_, err := load(t, "environments:\n  - id: live\n    webhooks:\n      - id: a\n        url: x\n        "+text+"\n        ordered: true\n")
		if err == nil || !strings.Contains(err.Error(), "c.yaml:6: ") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %v, want line 6 and %q", text, err, want)
		}
	}
}

func TestAFileMustBeOneListOfEnvironments(t *testing.T) {
	t.Parallel()
	bomb := "x-0: &a0 {id: a}\n"
	for i := range 30 {
		bomb += fmt.Sprintf("x-%d: &a%[1]d {<<: [*a%[2]d, *a%[2]d]}\n", i+1, i)
	}
	for text, want := range map[string]string{
		"":                              "is empty",
		"environments:\n":               "lists no environments",
		"- id: live":                    `"key: value"`,
		sample + "---\n" + sample:       "a second document",
		bomb + "environments: [*a30]\n": "too large",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func TestLocateFindsTheLineOfAServersRefusal(t *testing.T) {
	t.Parallel()
	file, err := load(t, sample)
	if err != nil {
		t.Fatal(err)
	}
	for field, want := range map[string]int{
		"environments[0].webhooks[0].url":       8,
		"environments[0].webhooks[0].events[1]": 10,
		"environments[0].source.secret":         5,
		"environments[0].webhooks[0].format":    7,
		"":                                      0,
	} {
		refusal, got := problem.Invalid(field, "no: really"), 0
		if located, ok := errors.AsType[*textfile.Error](file.Locate(refusal)); ok {
			got = located.Line
		}
		if got != want || !errors.Is(file.Locate(refusal), refusal) {
			t.Errorf("%q: got line %d, want %d", field, got, want)
		}
	}
}

// FuzzRead checks that any text gives either valid JSON or an error with a line.
func FuzzRead(f *testing.F) {
	f.Add(strings.Replace(sample, "secret_file", "secret", 1))
	f.Add(sampleJSON)
	f.Add("x-a: &a {id: ${A:-b}, name: $${}\nenvironments: [{<<: [*a], rules: [{threshold: 1, window: 1d}]}, *a]")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "_file") {
			t.Skip("it would read a path of the fuzzer's choosing")
		}
		file, err := configfile.Read("c.yaml", strings.NewReader(text), lookup)
		if err == nil {
			if !jsontext.Value(file.JSON).IsValid() {
				t.Fatalf("invalid JSON: %s", file.JSON)
			}
		} else if located, ok := errors.AsType[*textfile.Error](err); !ok || located.Line < 1 {
			t.Fatalf("no line: %v", err)
		}
	})
}
