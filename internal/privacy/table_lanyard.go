package privacy

import "slices"

// Lanyard records its own changes in Nametag's kinds, with further settings,
// and has a few kinds of its own.

var lanyardKinds = slices.Concat(
	object("personal_data_read", Plain.texts("what privacy"), Plain.numbers("count"), listOf(Plain.texts("events"))),
	object("person_erased", Plain.texts("cause subject request receipt"), Plain.numbers("events"), Plain.flags("matched"),
		listOf(object("sent_to", Plain.texts("webhook_id privacy"), Network.texts("host"), Plain.numbers("events in_flight"), Plain.flags("archive"))),
	),
	object("person_exported hold_created hold_deleted", Plain.texts("hold target"), Identifier.texts("token"), Plain.numbers("events")),
	object("list_updated", Plain.texts("list"), Plain.flags("replaced"), Plain.numbers("added removed entries")),
	object("token_created", Identifier.texts("token")),
	object("webhook_replayed", Plain.texts("webhook start end")),
	object("alert_updated", Plain.texts("alert rule status previous note")),
	object("webhook_tested", Plain.texts("webhook")),
	object("delivery_retried", Plain.texts("delivery webhook event")),
	object("env_webhook_secret_read", Plain.flags("empty")),
	object("recovery_approved", Plain.texts("decision approval reason_id")),
	object("approvals_withdrawn", Plain.texts("decision"), listOf(Plain.texts("approvals"))),
	object("block_created", Plain.texts("block target expires_at reason_id")),
	object("block_deleted", Plain.texts("block target expires_at reason_id")),
)

var lanyardSignIn = Plain.texts("method")

var lanyardEnvironment = slices.Concat(
	Plain.texts("id default_region storage_privacy recover_deadline"),
	Plain.flags("org_audit"),
	listOf(Plain.texts("storage_regions erase_on")),
	Personal.texts("logo_url"),
	Credential.anything("webhook_shared_secret"),
	listOf(object("external_lists", Plain.texts("name stale_after"))),
	object("retention", Plain.texts("personal events")),
	object("source",
		Plain.texts("signature_header signature_mode poll_audit poll_requests nametag_env"),
		Personal.texts("api_url"),
		Credential.anything("secret authorization previous_secret previous_authorization api_key"),
	),
	listOf(object("webhooks", webhook)),
	// Expressions, exceptions and lists may name people.
	listOf(object("rules",
		Plain.texts("name window severity summary"),
		Plain.flags("enabled"),
		Plain.numbers("threshold"),
		Personal.texts("when key distinct"),
		listOf(Personal.texts("except")),
	)),
	object("policy",
		listOf(object("rules", Plain.texts("name mode"), Plain.numbers("approvals"), Personal.texts("deny_if"), Personal.anything("message"))),
		Personal.anything("lists"),
	),
)

var lanyardWebhook = slices.Concat(
	Plain.texts("format schema privacy timeout outside_regions"),
	Plain.flags("enrich ordered paused"),
	Plain.numbers("rate_limit"),
	listOf(Plain.texts("regions retry_schedule")),
	Personal.texts("filter body"),
	Personal.anything("fields"),
	Credential.anything("headers"),
	object("options",
		Plain.texts("index source sourcetype client_id time region flush"),
		Plain.flags("ack"),
		Personal.texts("token_url endpoint access_key_id ca_cert client_cert"),
		Credential.anything("client_secret client_key routing_key secret_access_key"),
	),
)
