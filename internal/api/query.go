package api

import (
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// parameters returns the fields of a struct type that have a query tag, by name.
func parameters(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if name := field.Tag.Get("query"); name != "" {
			fields[name] = field
		}
	}
	return fields
}

// decodeQuery fills the struct that target points to. It refuses a parameter
// that it does not know: a misspelt filter would select everything, and a
// misspelt dry_run would change everything.
func decodeQuery(raw string, target any) error {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return problem.Invalid("", "the URL's query cannot be read; percent-encode its values")
	}
	v := reflect.ValueOf(target).Elem()
	fields := parameters(v.Type())
	for _, name := range slices.Sorted(maps.Keys(values)) {
		field, ok := fields[name]
		if len(fields) == 0 {
			return problem.Invalid("", "this route takes no query parameters; remove them")
		}
		if !ok {
			return settings.CheckOneOf("query parameter", name, slices.Sorted(maps.Keys(fields))...)
		}
		if field.Type.Kind() != reflect.Slice && len(values[name]) > 1 {
			return problem.Invalid(name, "is given more than once; keep one")
		}
		for _, text := range values[name] {
			if want := setParameter(v.FieldByIndex(field.Index), text); want != "" {
				return problem.Invalid(name, "must be %s", want)
			}
		}
	}
	return nil
}

// setParameter returns what the text should have been, if it does not fit v.
// An empty value leaves a filter unset, and sets a flag.
func setParameter(v reflect.Value, text string) (want string) {
	if text == "" && v.Kind() != reflect.Bool {
		return ""
	}
	var err error
	switch p := v.Addr().Interface().(type) {
	case *time.Time:
		// A plus sign that nobody encoded arrives as a space.
		*p, err = time.Parse(time.RFC3339, strings.ReplaceAll(text, " ", "+"))
		want = "an RFC 3339 time, such as 2026-01-31T09:00:00Z"
	case *settings.Duration:
		*p, err = settings.ParseDuration(text)
		want = "a duration, such as 90m, 24h or 30d"
	case *int:
		*p, err = strconv.Atoi(text)
		want = "a whole number"
	case *bool:
		if *p = true; text != "" {
			*p, err = strconv.ParseBool(text)
		}
		want = "true or false"
	default:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.Append(v, reflect.ValueOf(text).Convert(v.Type().Elem())))
		} else {
			v.SetString(text)
		}
	}
	if err != nil {
		return want
	}
	return ""
}
