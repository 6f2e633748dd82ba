//go:build !unix

package rig

import "errors"

// Freeze needs Unix.
func (p *Process) Freeze() error { return errors.ErrUnsupported }

// Thaw needs Unix.
func (p *Process) Thaw() error { return errors.ErrUnsupported }
