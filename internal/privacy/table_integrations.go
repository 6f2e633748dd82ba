package privacy

import "slices"

// The audit kinds of Nametag's hiring integrations, interviews and extensions.

var integrationKinds = slices.Concat(
	integration("ashby", "created deleted", ashby),
	integration("greenhouse", "created credentials_updated deleted", greenhouse),
	integration("recruitee", "created credentials_updated deleted", recruitee),
	integration("workable", "created credentials_updated deleted", workable),
	object("interview_created interview_updated interview_deleted interview_verification_started interview_opted_out", Plain.texts("interview")),
	object("interview_link_followed", Plain.texts("interview link_type")),
	object("interview_config_updated", object("interview_config", Plain.flags("has_slack_webhook"))),
	// An extension is the customer's own code, and may print anything.
	object("extension_invoked", Plain.texts("method"), slices.Concat(listOf(Personal.texts("logs")), Personal.texts("error")).with(freeText)),
)

var ashby = slices.Concat(
	Plain.texts("selected_template_id"),
	listOf(Plain.texts("missing_scopes")),
	Plain.flags("fraud_status_writeback assessments_enabled"),
	Credential.anything("api_key"),
	object("config",
		Plain.flags("location_integrity flag_pending_failed"),
		object("triggers",
			Plain.flags("application_submit candidate_stage_change interview_schedule_create offer_create candidate_hire"),
			listOf(Plain.texts("stage_ids")),
		),
		object("outputs", Plain.flags("custom_fields tags note certificate")),
	),
)

var greenhouse = slices.Concat(
	listOf(Plain.texts("selected_template_ids")),
	Plain.flags("auto_move_on_verification_success"),
	Personal.texts("link_template").with(webhookURL),
)

var recruitee = slices.Concat(
	Plain.texts("company_id mode status trigger stage_id stage_category"),
	listOf(Plain.texts("offer_ids department_ids")),
	Plain.flags("reinvite_on_expiry"),
	Credential.anything("credential webhook_secret"),
)

var workable = slices.Concat(
	Plain.texts("status connect_method custom_attr_id"),
	listOf(Plain.texts("trigger_jobs trigger_stages")),
	Plain.flags("comment_on_result tag_on_pass move_on_pass disqualify_on_fail"),
	Network.texts("subdomain"),
	object("counts", Plain.numbers("failed pending verified")),
)

// integration returns a vendor's kinds: those that give only the integration's
// id, and the update, whose request and response hold the vendor's settings.
func integration(vendor, idOnly string, own fields) fields {
	name := vendor + "_integration"
	id := Plain.texts(name)
	kinds := object(idOnly, id)
	for _, kind := range kinds {
		kind.name = name + "_" + kind.name
	}
	return slices.Concat(kinds, object(name+"_updated", id,
		object("request response", Plain.texts("id"), Plain.flags("connected"), Personal.texts("name"), own)))
}
