package privacy

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// The members that enrichment adds to share and reject events.
const (
	DetailsMember        = "request_details"
	DetailsMissingMember = "request_details_missing"
)

// table has one member for each event type, and otherNames for the rest.
var table = object("table",
	object(event.TypeRequest, everyType, Plain.texts("event"), object("request", requestFields)),
	object(event.TypeShare+" "+event.TypeReject, everyType, notice,
		object(DetailsMember, requestFields),
		Plain.texts(DetailsMissingMember),
	),
	object(event.TypeRecover, everyType, question),
	object(event.TypeDecision, everyType,
		Plain.flags("allowed known_holder"),
		Plain.texts("decided_by failure question block"),
		Plain.numbers("approvals_needed"),
		listOf(Plain.texts("lifted")),
		listOf(object("rules",
			Plain.texts("rule failure"), Plain.numbers("approvals"), Plain.flags("approved"),
			listOf(Plain.texts("alerts lists")), Personal.texts("message"),
		)),
		Personal.texts("deny_user_message"),
		listOf(object("shadow", Plain.texts("rule failure"), Plain.flags("would_deny"))),
		object("recover", Plain.texts("event_type"), Plain.flags("test"), question),
	),
	object(event.TypeAlert, everyType,
		Plain.texts("rule severity summary key_field time window"),
		Plain.numbers("count"),
		Identifier.texts("key").with(alertKey),
		listOf(Plain.texts("evidence storage_regions")),
	),
	object(event.TypeAudit, everyType, listOf(object("events", auditRecord)).with(auditRecords)),
	object(otherNames, everyType, notice, Plain.texts("directory")),
)[0]

var everyType = slices.Concat(Plain.texts("event_type").with(eventType), Plain.flags("test"))

var notice = slices.Concat(Plain.texts("subject request env_name org_name"), listOf(Plain.texts("claims")))

var question = slices.Concat(
	Plain.texts("subject directory action org_name env_name date"),
	Network.texts("language"),
	Identifier.texts("external_id"),
)

var requestFields = slices.Concat(
	Plain.texts("id created_at updated_at expires_at env template status progress subject requester marked_for_deletion_after"),
	listOf(Plain.texts("scopes claims")),
	Plain.texts("unmasked_at verification_source"),
	Plain.flags("is_known_user pii_removed selfie_only"),
	Identifier.texts("phone"),
	listOf(Identifier.texts("external_ids")),
	Personal.texts("ticket link label subject_text requester_text photo"),
	object("properties",
		Plain.flags("govtid_Expired ip_location"),
		Identifier.texts("phone email unverified_email"),
		Personal.texts("name first_name last_name legal_name legal_first_name legal_last_name birth_date address profile_picture"),
		Personal.flags("age_over_18 age_over_21"),
		object("govtid", Identifier.texts("document_number"), Personal.texts("type issuer expiration")),
		object("account", Plain.texts("binding_strength"), Identifier.texts("immutable_external_id"), listOf(Identifier.texts("ids"))),
	),
	object("mobile",
		Network.texts("os version remote_address"),
		Network.flags("ios android full_app app_clip instant_app"),
		object("remote_address_location", addressLocation),
	),
	object("browser",
		Network.texts("user_agent remote_address"),
		object("remote_address_location", addressLocation),
	),
	object("details", requestDetails),
)

var (
	// addressLocation is where an IP address lies, and homeLocation where a
	// person lives.
	addressLocation = slices.Concat(Network.texts("city subdivision country"), exactPlace)
	homeLocation    = slices.Concat(Personal.texts("city subdivision country"), exactPlace)
	exactPlace      = slices.Concat(Personal.numbers("latitude longitude"), Personal.flags("residential business po_box"))
)

var requestDetails = slices.Concat(
	Plain.texts("completed_at scopes_expire_at claims_expire_at revoked_at"),
	Plain.texts("reject_reason appeal_completed_at appeal_reject_category appeal_reject_reason"),
	Plain.flags("appeal integrity_ok is_self_service"),
	Personal.texts("deletion_block_reporter"),
	object("selfie",
		Plain.texts("taken_at app_attestation_confirmed_at"),
		Plain.flags("app_attestation_ok depth_map_ok face_match_ok selfie_chain_ok selfie_status_ok"),
		Network.texts("depth_map_confidence face_match_confidence selfie_chain_confidence").with(score),
		Network.numbers("selfie_chain_count"),
		Personal.texts("annotated_image depth_map"),
	),
	object("document",
		Plain.texts("scanned_at app_attestation_confirmed_at"),
		Plain.flags("app_attestation_ok cardcheck_ok structure_ok template_ok"),
		scores("cardcheck_confidence structure_confidence template_confidence"),
		Personal.texts("annotated_image"),
		Personal.anything("barcode"),
		object("address_location", homeLocation),
		object("authority_verification",
			Plain.flags("online_verified digital_signature_verified profile_photo_verified"),
			Personal.texts("authority authority_name"),
		),
	),
	object("device",
		Plain.texts("device_integrity_confirmed_at device_verified_at"),
		Plain.flags("app_integrity_ok device_integrity_ok"),
		Network.texts("app_version device_os device_user_agent ip_address"),
		Identifier.texts("device_public_key"),
		object("ip_location", addressLocation),
	),
	object("privacy",
		Plain.texts("biometric_consent_provided_at data_sharing_consent_provided_at"),
		Plain.texts("processing_region storage_region aadhaar_storage_region"),
	),
	object("account",
		Plain.texts("id").with(idOrName),
		Plain.texts("directory_kind env_id env_name"),
		Identifier.texts("email"),
		Personal.texts("name photo birth_date"),
		Personal.flags("have_birth_date"),
	),
)

// alertKeyFields says where a built-in rule's key comes from, for an alert that
// does not say so itself.
var alertKeyFields = map[string]string{
	"fraud_rejection":        "request:request.id",
	"distant_devices":        "request:request.id",
	"agent_request_rate":     "request:request.requester",
	"shared_address":         "request:request.mobile.remote_address",
	"fraud_address_reuse":    "request:request.mobile.remote_address",
	"sensitive_admin_change": "audit:events.id",
	"destination_failing":    ownID,
	"source_silent":          ownID,
}

// ownID is the key_field of an alert about a webhook or an environment.
const ownID = "lanyard:id"
