package expr

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"github.com/go-json-experiment/json/jsontext"
)

// maxJSON bounds a built value: a short list can name a whole event many times.
const maxJSON = 4 << 20

var errJSONTooLarge = errors.New("the expression's value is over 4 MiB as JSON; send less of the event")

var bodyEnv = sync.OnceValue(func() *cel.Env {
	return must(eventEnv().Extend(
		cel.Variable("id", cel.StringType),
		cel.Variable("env", cel.StringType),
		cel.Variable("link", cel.StringType),
	))
})

// JSON is an expression that builds a JSON value from an event.
type JSON struct{ program *program }

// Labels are the variables that a [JSON] expression sees beside the event.
type Labels struct{ ID, Env, Link string }

// CompileJSON compiles an expression of any type. Its error is a *SyntaxError.
func CompileJSON(src string) (*JSON, error) {
	p, err := compile(bodyEnv(), src, "a value to send as JSON")
	if err != nil {
		return nil, err
	}
	if p.readsLists {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: "listed() is not known here; choose events with the filter"}
	}
	return &JSON{p}, nil
}

// Eval returns the expression's value as JSON. A map's keys are sorted, so the
// same input gives the same bytes; the event's own objects keep their spelling.
func (j *JSON) Eval(ctx context.Context, doc *Document) ([]byte, error) {
	out, err := j.program.runWith(ctx, doc, nil)
	if err != nil {
		return nil, err
	}
	var w jsonWriter
	err = w.value(out)
	return w.out, err
}

type jsonWriter struct{ out []byte }

func (w *jsonWriter) value(value ref.Val) (err error) {
	switch v := value.(type) {
	case types.String:
		w.text(string(v))
	case types.Bool:
		w.out = strconv.AppendBool(w.out, bool(v))
	case types.Int:
		w.out = strconv.AppendInt(w.out, int64(v), 10)
	case types.Uint:
		w.out = strconv.AppendUint(w.out, uint64(v), 10)
	case types.Double:
		if math.IsInf(float64(v), 0) || math.IsNaN(float64(v)) {
			return errors.New("the expression gave a number that JSON cannot hold")
		}
		w.out = append(w.out, jsontext.Float(float64(v)).String()...)
	case types.Null:
		w.out = append(w.out, "null"...)
	case types.Timestamp:
		w.text(v.UTC().Format(time.RFC3339Nano))
	case *types.Optional:
		if !v.HasValue() {
			return w.value(types.NullValue)
		}
		return w.value(v.GetValue())
	case *object:
		w.eventObject(v)
	case traits.Mapper:
		err = w.mapping(v)
	case traits.Lister:
		err = w.list(v)
	default:
		return wrongResult(value, "what JSON can hold; convert it with string()")
	}
	if err == nil && len(w.out) > maxJSON {
		return errJSONTooLarge
	}
	return err
}

func (w *jsonWriter) text(text string) {
	w.out, _ = jsontext.AppendQuote(w.out, text) // it only reports that it replaced invalid UTF-8
}

// separate puts a comma before all but the first item of a list or an object.
func (w *jsonWriter) separate(i int) {
	if i > 0 {
		w.out = append(w.out, ',')
	}
}

func (w *jsonWriter) eventObject(o *object) {
	w.out = append(w.out, '{')
	for i, m := range o.members {
		w.separate(i)
		w.text(string(m.name))
		w.out = append(append(w.out, ':'), m.json.Raw()...)
	}
	w.out = append(w.out, '}')
}

func (w *jsonWriter) mapping(m traits.Mapper) error {
	var keys []types.String
	for it := m.Iterator(); it.HasNext() == types.True; {
		key, ok := it.Next().(types.String)
		if !ok {
			return errors.New("the expression gave a map with a key that is not text")
		}
		keys = append(keys, key)
	}
	slices.Sort(keys)
	w.out = append(w.out, '{')
	for i, key := range keys {
		w.separate(i)
		w.text(string(key))
		w.out = append(w.out, ':')
		if err := w.value(m.Get(key)); err != nil {
			return err
		}
	}
	w.out = append(w.out, '}')
	return nil
}

func (w *jsonWriter) list(l traits.Lister) error {
	w.out = append(w.out, '[')
	for i, it := 0, l.Iterator(); it.HasNext() == types.True; i++ {
		w.separate(i)
		if err := w.value(it.Next()); err != nil {
			return err
		}
	}
	w.out = append(w.out, ']')
	return nil
}
