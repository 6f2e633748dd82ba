package event

import (
	"cmp"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// Fields is what Scan extracts. A field that is absent, or has an unexpected
// JSON type, keeps its zero value, but a name may be a number. Of two members
// with one name the last counts, except where a field is a list.
//
// A decision has the fields of the recovery question inside it, and an audit
// event those of its record.
type Fields struct {
	Type string
	// Time is the event's own: request.updated_at, an audit record's time or a
	// recovery's date.
	Time time.Time
	// UnreadableTime says that it gives one, which Lanyard cannot read.
	UnreadableTime bool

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

	// The account's names; see Names. DirectoryID and AccountIDs are the
	// immutable_external_id and the ids of properties.account.
	AccountID    string
	AccountEmail string
	ExternalIDs  []string
	DirectoryID  string
	AccountIDs   []string

	// VerifiedEmail and VerifiedPhone are those that the person shared.
	VerifiedEmail, VerifiedPhone string
	// DeviceKey is the phone's public key.
	DeviceKey string

	// Regions holds every storage_region and aadhaar_storage_region that is set.
	Regions     []string
	DeleteAfter time.Time
	// PIIRemoved says that Nametag has deleted the request's personal data.
	PIIRemoved bool
}

// Country returns the country in which the phone's address lies.
func (r *Request) Country() string { return cmp.Or(r.Mobile.Country, r.Device.Country) }

// Endpoint is a device's IP address and where that address lies.
type Endpoint struct {
	Address, Country    string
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
	// Kinds are the record's kind, and then the names of its other detail objects.
	Kinds []string

	// Subjects, Requests and Accounts are those that the record names, at any
	// depth. An account is an id or an email address.
	Subjects, Requests, Accounts []string
}
