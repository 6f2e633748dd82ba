package event

import "time"

// Record is an event on its way out, with the privacy profile already applied.
type Record struct {
	ID   string
	Env  string
	Type string
	Via  Via
	Time time.Time // when Lanyard received the event
	Body []byte    // one valid JSON object
}
