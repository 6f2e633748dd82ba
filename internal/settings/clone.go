package settings

import "reflect"

// Clone returns a copy that shares nothing with e.
func (e *Environment) Clone() *Environment { return clone(e) }

// Clone returns a copy that shares nothing with k.
func (k *Key) Clone() *Key { return clone(k) }

// Clone returns a copy that shares nothing with w.
func (w Webhook) Clone() Webhook { return clone(w) }

// Clone returns a copy that shares nothing with r.
func (r Rule) Clone() Rule { return clone(r) }

// Clone returns a copy that shares nothing with p.
func (p Policy) Clone() Policy { return clone(p) }

// clone works by reflection, so that a new setting cannot be forgotten.
func clone[T any](value T) T {
	unshare(reflect.ValueOf(&value).Elem())
	return value
}

// unshare replaces all that v refers to by copies. Nil stays nil, since an
// empty list and an unset one differ.
func unshare(v reflect.Value) {
	switch kind := v.Kind(); {
	case !v.CanSet():
	case kind == reflect.Struct:
		for _, field := range v.Fields() {
			unshare(field)
		}
	case kind == reflect.Pointer && !v.IsNil():
		v.Set(copyOf(v.Elem()).Addr())
	case kind == reflect.Slice && !v.IsNil():
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			unshare(v.Index(i))
		}
	case kind == reflect.Map && !v.IsNil():
		copied := reflect.MakeMapWithSize(v.Type(), v.Len())
		for key, item := range v.Seq2() {
			copied.SetMapIndex(key, copyOf(item))
		}
		v.Set(copied)
	}
}

func copyOf(v reflect.Value) reflect.Value {
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	unshare(copied)
	return copied
}
