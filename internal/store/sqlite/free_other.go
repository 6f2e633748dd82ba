//go:build !linux && !darwin

package sqlite

// freeBytes does not know the room that is left, so only writing finds it out.
func freeBytes(string) (free int64, known bool) { return 0, false }
