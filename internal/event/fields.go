package event

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// Fields is what Scan extracts. A field that is absent, or has an unexpected
// JSON type, keeps its zero value. Of two members with one name the last
// counts, except where a field is a list.
//
// A decision has the fields of the recovery question inside it, and an audit
// event those of its record.
type Fields struct {
	Type string
	// Time is the event's own: request.updated_at, an audit record's time or a
	// recovery's date.
	Time time.Time

	Subject   string
	RequestID string

	Request  Request
	Recovery Recovery
	Audit    Audit

	// JSON is the parsed body, so that later steps need not parse it again.
	JSON jsondoc.Doc
}

// Request holds the fields of a request event's `request` object.
type Request struct {
	Requester string
	Status    string
	Progress  string

	// Mobile and Browser are the two ends of a verification; Device is the
	// phone again, as details.device describes it.
	Mobile, Browser, Device Endpoint

	RejectReason   string
	AppealCategory string
	AppealReason   string

	AccountID    string
	AccountEmail string
	ExternalIDs  []string

	// Regions holds every storage_region and aadhaar_storage_region that is set.
	Regions     []string
	DeleteAfter time.Time
	// PIIRemoved says that Nametag has deleted the request's personal data.
	PIIRemoved bool
}

// Endpoint is a device's IP address and where that address lies.
type Endpoint struct {
	Address             string
	Latitude, Longitude float64

	hasLatitude, hasLongitude bool
}

// Located reports whether the event gave both coordinates.
func (e Endpoint) Located() bool { return e.hasLatitude && e.hasLongitude }

// Recovery holds the fields of a recovery question.
type Recovery struct {
	ExternalID string
	Language   string
	Action     string
}

// Audit holds the fields of an audit record.
type Audit struct {
	ID  string
	Env string
	// Address is the record's remote_addr.
	Address string
	// Actor is the principal's org_member, else its api_key.
	Actor string
	// Kinds are the names of the record's detail objects.
	Kinds []string

	// Subjects, Requests and Accounts are those that the record names, at any
	// depth. An account is an id or an email address.
	Subjects, Requests, Accounts []string
}
