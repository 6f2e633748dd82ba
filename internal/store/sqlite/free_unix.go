//go:build linux || darwin

package sqlite

import "syscall"

// freeBytes returns the room that is left on a folder's file system.
func freeBytes(dir string) (free int64, known bool) {
	var stat syscall.Statfs_t
	if syscall.Statfs(dir, &stat) != nil || stat.Blocks == 0 {
		return 0, false
	}
	return int64(stat.Bavail) * int64(stat.Bsize), true //nolint:unconvert // The field's type differs between systems.
}
