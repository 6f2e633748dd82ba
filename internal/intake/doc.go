// Package intake takes events in. It authenticates their source, enforces the
// limits, recognises repeats and stores what is left, and it passes recovery
// questions on to whoever decides them.
//
// A call that returns no error has its events on disk. One that refuses has
// stored nothing.
package intake
