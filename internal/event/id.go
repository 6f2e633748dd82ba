package event

import (
	"crypto/rand"
	"time"

	"github.com/oklog/ulid/v2"
)

// NewID returns a new event id. It is a ULID, so ids sort roughly by time.
func NewID() string {
	var id ulid.ULID
	_ = id.SetTime(ulid.Timestamp(time.Now())) // It fails only past the year 10889.
	rand.Read(id[6:])
	return id.String()
}
