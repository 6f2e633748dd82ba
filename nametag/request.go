package nametag

import (
	"encoding/json"
	"time"
)

// RequestUpdate is sent at every stage of a verification request, each time
// with all that is known so far.
type RequestUpdate struct {
	// Event names the stage, such as "request_created".
	Event   string  `json:"event"`
	Request Request `json:"request"`
}

// Type returns TypeRequest.
func (*RequestUpdate) Type() string { return TypeRequest }

// Request is one request to verify a person.
type Request struct {
	ID        string    `json:"id"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Env       string    `json:"env,omitempty"`
	Ticket    string    `json:"ticket,omitempty"`
	Link      string    `json:"link,omitempty"`
	Phone     string    `json:"phone,omitempty"`
	Template  string    `json:"template,omitempty"`
	Label     string    `json:"label,omitempty"`
	Scopes    []string  `json:"scopes,omitempty"`
	Claims    []string  `json:"claims,omitempty"`
	// Status is "pending", "shared", "rejected_fraud" and so on.
	Status string `json:"status,omitempty"`
	// Progress runs from "created" to "consent_given".
	Progress string `json:"progress,omitempty"`
	// Subject is empty until the person has shared.
	Subject     string `json:"subject,omitempty"`
	SubjectText string `json:"subject_text,omitempty"`
	// Requester is the id of the agent who made the request.
	Requester              string     `json:"requester,omitempty"`
	RequesterText          string     `json:"requester_text,omitempty"`
	Properties             Properties `json:"properties,omitzero"`
	Mobile                 Mobile     `json:"mobile,omitzero"`
	Browser                Browser    `json:"browser,omitzero"`
	Details                Details    `json:"details,omitzero"`
	IsKnownUser            bool       `json:"is_known_user,omitempty"`
	Photo                  string     `json:"photo,omitempty"`
	ExternalIDs            []string   `json:"external_ids,omitempty"`
	MarkedForDeletionAfter time.Time  `json:"marked_for_deletion_after,omitzero"`
}

// Properties are the verified facts that a person shared. The age checks are
// nil where they were not asked for.
type Properties struct {
	Name            string       `json:"name,omitempty"`
	FirstName       string       `json:"first_name,omitempty"`
	LastName        string       `json:"last_name,omitempty"`
	LegalName       string       `json:"legal_name,omitempty"`
	LegalFirstName  string       `json:"legal_first_name,omitempty"`
	LegalLastName   string       `json:"legal_last_name,omitempty"`
	BirthDate       string       `json:"birth_date,omitempty"`
	AgeOver18       *bool        `json:"age_over_18,omitempty"`
	AgeOver21       *bool        `json:"age_over_21,omitempty"`
	Email           string       `json:"email,omitempty"`
	UnverifiedEmail string       `json:"unverified_email,omitempty"`
	Phone           string       `json:"phone,omitempty"`
	Address         string       `json:"address,omitempty"`
	ProfilePicture  string       `json:"profile_picture,omitempty"`
	GovernmentID    GovernmentID `json:"govtid,omitzero"`
}

// GovernmentID describes the document that a person showed.
type GovernmentID struct {
	Type           string `json:"type,omitempty"`
	Issuer         string `json:"issuer,omitempty"`
	DocumentNumber string `json:"document_number,omitempty"`
	Expiration     string `json:"expiration,omitempty"`
}

// Mobile is the phone that scanned the document.
type Mobile struct {
	OS            string   `json:"os,omitempty"`
	Version       string   `json:"version,omitempty"`
	RemoteAddress string   `json:"remote_address,omitempty"`
	Location      Location `json:"remote_address_location,omitzero"`
}

// Browser is the device that opened the request.
type Browser struct {
	UserAgent     string   `json:"user_agent,omitempty"`
	RemoteAddress string   `json:"remote_address,omitempty"`
	Location      Location `json:"remote_address_location,omitzero"`
}

// Location is where an address lies. The coordinates are nil where they are
// unknown or were redacted.
type Location struct {
	Latitude    *float64 `json:"latitude,omitempty"`
	Longitude   *float64 `json:"longitude,omitempty"`
	City        string   `json:"city,omitempty"`
	Subdivision string   `json:"subdivision,omitempty"`
	Country     string   `json:"country,omitempty"`
}

// Details are the results of a verification. In it and its parts, a check that
// has not run is nil, and a score is a [json.Number], since Nametag writes
// some as numbers and some as strings.
type Details struct {
	Selfie      Selfie    `json:"selfie,omitzero"`
	Document    Document  `json:"document,omitzero"`
	Device      Device    `json:"device,omitzero"`
	Privacy     Privacy   `json:"privacy,omitzero"`
	Account     Account   `json:"account,omitzero"`
	CompletedAt time.Time `json:"completed_at,omitzero"`
	RevokedAt   time.Time `json:"revoked_at,omitzero"`
	IntegrityOK *bool     `json:"integrity_ok,omitempty"`
	// RejectReason is why the automatic checks stopped the verification.
	RejectReason string `json:"reject_reason,omitempty"`
	Appeal       bool   `json:"appeal,omitempty"`
	// AppealRejectCategory is "fraud" or "unusable".
	AppealRejectCategory string `json:"appeal_reject_category,omitempty"`
	AppealRejectReason   string `json:"appeal_reject_reason,omitempty"`
	IsSelfService        bool   `json:"is_self_service,omitempty"`
}

// Selfie holds the checks of a person's face.
type Selfie struct {
	TakenAt               time.Time   `json:"taken_at,omitzero"`
	AppAttestationOK      *bool       `json:"app_attestation_ok,omitempty"`
	DepthMapOK            *bool       `json:"depth_map_ok,omitempty"`
	DepthMapConfidence    json.Number `json:"depth_map_confidence,omitempty"`
	FaceMatchOK           *bool       `json:"face_match_ok,omitempty"`
	FaceMatchConfidence   json.Number `json:"face_match_confidence,omitempty"`
	SelfieChainOK         *bool       `json:"selfie_chain_ok,omitempty"`
	SelfieChainConfidence json.Number `json:"selfie_chain_confidence,omitempty"`
}

// Document holds the checks of an identity document.
type Document struct {
	ScannedAt           time.Time   `json:"scanned_at,omitzero"`
	AppAttestationOK    *bool       `json:"app_attestation_ok,omitempty"`
	CardcheckOK         *bool       `json:"cardcheck_ok,omitempty"`
	CardcheckConfidence json.Number `json:"cardcheck_confidence,omitempty"`
	StructureOK         *bool       `json:"structure_ok,omitempty"`
	StructureConfidence json.Number `json:"structure_confidence,omitempty"`
	TemplateOK          *bool       `json:"template_ok,omitempty"`
	TemplateConfidence  json.Number `json:"template_confidence,omitempty"`
}

// Device holds the checks of the phone and its app.
type Device struct {
	AppIntegrityOK    *bool    `json:"app_integrity_ok,omitempty"`
	DeviceIntegrityOK *bool    `json:"device_integrity_ok,omitempty"`
	AppVersion        string   `json:"app_version,omitempty"`
	OS                string   `json:"device_os,omitempty"`
	PublicKey         string   `json:"device_public_key,omitempty"`
	IPAddress         string   `json:"ip_address,omitempty"`
	Location          Location `json:"ip_location,omitzero"`
}

// Privacy says where a person's data is processed and may be stored.
type Privacy struct {
	ProcessingRegion     string `json:"processing_region,omitempty"`
	StorageRegion        string `json:"storage_region,omitempty"`
	AadhaarStorageRegion string `json:"aadhaar_storage_region,omitempty"`
}

// Account is the directory account that a request is about.
type Account struct {
	ID            string `json:"id,omitempty"`
	DirectoryKind string `json:"directory_kind,omitempty"`
	Email         string `json:"email,omitempty"`
	Name          string `json:"name,omitempty"`
}
