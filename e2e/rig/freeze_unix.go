//go:build unix

package rig

import "syscall"

// Freeze stops the process where it is, as a paused virtual machine would be.
func (p *Process) Freeze() error { return p.Signal(syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (p *Process) Thaw() error { return p.Signal(syscall.SIGCONT) }
