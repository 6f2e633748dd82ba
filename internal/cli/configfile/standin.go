package configfile

import (
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Checked is a configuration that was read where its secrets are not at hand.
type Checked struct {
	*File
	// Tests are those of each of the Environments, which here have their defaults.
	Tests [][]admin.PolicyTest
	// Unchecked lists the settings whose variable or file was missing.
	Unchecked []string
}

// standIn takes the place of a missing variable or file. It has the length of a
// PagerDuty key, and can be part of a host name.
const standIn = "00000000standin00000000standin00"

// connections matches the settings that no test depends on.
var connections = regexp.MustCompile(`^environments\[\d+\]\.(webhooks\[\d+\]\.|source\.|webhook_shared_secret)`)

// Check reads a configuration with its tests, and judges it as a server would. A
// variable or a file that is missing is no error where it only says how to connect.
func Check(name string, r io.Reader, lookup LookupEnv) (*Checked, error) {
	var whole admin.File
	file, err := readFile(name, r, converter{lookup: lookup, checking: true}, &whole)
	if err != nil {
		return nil, err
	}
	for setting := range settings.Walk(&whole) {
		if slices.Contains(file.standIns, setting.Path) {
			fit(setting)
		}
	}
	envs, err := admin.CheckFile(whole)
	for err != nil && setAside(&whole, file.standIns, err) {
		envs, err = admin.CheckFile(whole)
	}
	if err != nil {
		return nil, file.Locate(err)
	}
	checked := &Checked{File: file, Unchecked: file.standIns}
	for i, env := range envs {
		checked.Environments[i], checked.Tests = *env, append(checked.Tests, whole.Environments[i].Tests)
	}
	return checked, nil
}

// fit gives a setting that holds a stand-in the form that it must have.
func fit(s settings.Setting) {
	switch text := s.Value.String(); {
	case s.Name == "webhook_shared_secret", s.Tag.Get("cel") != "":
		s.Value.SetZero()
	case s.Secret == settings.SecretInURL && !strings.Contains(text, "://"):
		s.Value.SetString("https://" + text)
	}
}

// setAside replaces how a webhook connects by something plain, if the error may
// be a stand-in's fault. The rest of the webhook can then be judged.
func setAside(whole *admin.File, standIns []string, err error) bool {
	refusal, _ := problem.From(err)
	var env, i int
	if refusal == nil {
		return false
	}
	if _, err := fmt.Sscanf(refusal.Field, "environments[%d].webhooks[%d]", &env, &i); err != nil {
		return false
	}
	prefix, hook := connections.FindString(refusal.Field), &whole.Environments[env].Webhooks[i]
	connects := func(path string) bool {
		return strings.HasPrefix(path, prefix+"url") || strings.HasPrefix(path, prefix+"options") || path == prefix+"format"
	}
	plain := "https://" + standIn + "/"
	if hook.URL == plain || !connects(refusal.Field) || !slices.ContainsFunc(standIns, connects) {
		return false
	}
	hook.URL, hook.Format, hook.Options = plain, "json", settings.Options{}
	return true
}

// standInFor returns the text to use for a value that cannot be had, or false if
// the setting is to be left to its default.
func (c *converter) standInFor(written string, at place) (string, bool) {
	c.standIns = append(c.standIns, at.path)
	if at.typ.Kind() != reflect.String || len(at.enum) > 0 || strings.HasSuffix(at.path, "]") {
		return "", false
	}
	if at.fromFile {
		return standIn, true
	}
	text, _ := expand(written, c.lookup, standIn)
	return text, true
}

// leaveUnset writes null for a setting, and nothing for the item of a list.
func (c *converter) leaveUnset(at place) error {
	if strings.HasSuffix(at.path, "]") {
		return nil
	}
	return c.out.WriteToken(jsontext.Null)
}
