package privacy

import "slices"

var auditRecord = slices.Concat(
	Plain.texts("id time kind trace org env origin"),
	Plain.flags("truncated"),
	Network.texts("remote_addr user_agent"),
	object("principal",
		Plain.texts("role api_key subject"),
		Plain.texts("org_member impersonator sub").with(idOrName),
		Identifier.texts("org_member_email"),
		Personal.texts("name"), // in Lanyard's trail alone, which adds it back under every profile
	),
	environmentKinds, organisationKinds, requestKinds, directoryKinds, oauthKinds, lanyardKinds,
	integrationKinds,
)

var (
	createdID = object("response", Plain.texts("id"))
	access    = slices.Concat(Plain.texts("role"), listOf(Plain.texts("envs")))
	requested = listOf(Plain.texts("scopes claims"))
)

var environmentKinds = slices.Concat(
	object("env_created env_updated", object("request", nametagEnvironment, lanyardEnvironment), createdID),
	object("env_deleted env_webhook_secret_updated", Plain.flags("empty")),
	object("env_logo_uploaded env_logo_deleted", Plain.texts("kind")),
	object("template_created", object("request", template), createdID),
	object("template_updated", Plain.texts("template"), object("request", template)),
	object("template_deleted", Plain.texts("template")),
)

var nametagEnvironment = slices.Concat(
	Plain.texts("name public_name recovery_microsite_presign_required"),
	Plain.flags(`sandbox send_in_progress_email send_completed_email send_request_cancelled_email send_revoked_email
		send_link_opened_email send_request_rejected_unusable_email send_request_rejected_fraud_email`),
	Personal.texts("description terms_of_service_url visit_url recovery_microsite"),
	listOf(Personal.texts("callback_urls")),
	listOf(Plain.texts("remove_webhooks remove_oidc_delegates")),
	listOf(object("add_webhooks", webhook)),
	object("update_webhook", webhook),
	listOf(object("add_oidc_delegates", oidcDelegate)),
	object("update_oidc_delegate", oidcDelegate),
	object("theme", Plain.texts("accept_button_color background_color_1 background_color_2 background_color_3 background_color_4")),
	object("storage",
		Network.texts("s3_bucket_us s3_bucket_eu s3_bucket_in aws_role_arn"),
		Personal.texts("azure_blob_us azure_blob_eu azure_blob_in"),
	),
)

var oidcDelegate = slices.Concat(
	Plain.texts("id client_id"),
	Network.texts("issuer").with(webhookURL),
	Personal.texts("name"),
	Credential.anything("client_secret"),
)

var webhook = slices.Concat(
	Plain.texts("id"),
	Plain.flags("enabled internal"),
	listOf(Plain.texts("events")),
	Personal.texts("url").with(webhookURL),
	Credential.anything("authorization_header"),
	lanyardWebhook,
)

var template = slices.Concat(
	Plain.texts("ephemeral_data_mode"),
	Plain.flags("is_default enabled require_selfie_reverification enable_selfie_smile enable_selfie_only"),
	Plain.numbers("scopes_expire_in claims_expire_in max_usages"),
	Personal.texts("name headline qr_headline expiration_text accept_text accepted_text install_message_sms qr_custom_text"),
	listOf(object("scope_definitions", Plain.texts("scope"), listOf(Network.texts("restrict_email_domains")))),
	listOf(object("claim_definitions", Plain.texts("claim"))),
)

var organisationKinds = slices.Concat(
	object("org_updated", object("request",
		Plain.texts("name"),
		Plain.numbers("console_session_ttl_minutes console_token_ttl_minutes"),
		listOf(Network.texts("allowed_ip_addresses")),
		object("saml", listOf(object("groups", access, Personal.texts("name")))),
	)),
	object("org_member_invited", object("request", access, Identifier.texts("email"))),
	object("org_member_updated", Plain.texts("org_member").with(idOrName), object("request", access)),
	object("org_member_removed", Plain.texts("org_member").with(idOrName)),
	object("apikey_created", object("request", apiKey), object("response", Plain.texts("id"), Credential.anything("key"))),
	object("apikey_updated", Plain.texts("apikey"), object("request", apiKey)),
	object("apikey_deleted", Plain.texts("apikey")),
	object("console_signin",
		Plain.flags("saml email nametag"),
		Personal.texts("relay_state"),
		Credential.anything("saml_response"),
		lanyardSignIn,
	),
	object("console_singin_configure_email console_singin_configure_saml", Plain.flags("empty")),
	object("cli_signin", Credential.anything("session")),
)

var apiKey = slices.Concat(access, listOf(Plain.texts("lists")), Plain.flags("enabled"), Plain.texts("expires_at"), Personal.texts("name"))

var requestKinds = slices.Concat(
	object("request_created",
		object("request", requested,
			Plain.texts("env template expires_at ttl"),
			Plain.numbers("max_usages"),
			Identifier.texts("phone whatsapp"),
			Personal.texts("label external_ticket"),
		),
		object("response", requested,
			Plain.texts("id env expires_at"),
			Plain.numbers("status"),
			listOf(Plain.texts("template")).with(oneOrMany),
			Identifier.texts("phone"),
			Personal.texts("link label"),
		),
	),
	object("request_updated", Plain.texts("request_id"), object("request", Personal.texts("label"))),
	object("request_canceled", Plain.texts("request_id")),
	object("people_compare",
		Plain.texts("subject"),
		object("request", listOf(object("expectations", Plain.texts("scope claim"), Personal.anything("value")))),
		object("response",
			scores("confidence"),
			listOf(object("comparisons",
				Plain.texts("scope claim"),
				Plain.flags("match"),
				scores("match_confidence"),
				Personal.anything("expected actual"),
			)),
		),
	),
	// The hash of a picture tells whoever has the picture whose record this is.
	object("people_set_picture", Plain.texts("subject error"), Plain.numbers("image_size"), Identifier.texts("image_hash")),
	object("people_set_preferred_name", Plain.texts("subject"), object("request", Personal.texts("preferred_name"))),
	object("selfie_compare", Plain.texts("subject"), object("response",
		Plain.flags("match no_face multiple_faces not_matched"),
		scores("confidence"),
		// The reason describes the photo.
		object("employee_badge", Plain.flags("valid"), Personal.texts("reason")),
	)),
	object("sharing_revoked", Plain.texts("subject"), requested),
)

var directoryID = Plain.texts("directory")

var directoryKinds = slices.Concat(
	object("account_updated", directoryID,
		Identifier.texts("account"),
		object("request", Plain.texts("subject"), Personal.texts("birth_date")),
	),
	object("account_photo_uploaded", directoryID, Identifier.texts("account")),
	object("directory_created",
		object("request",
			Plain.texts("env kind"),
			object("credentials", Network.texts("partition"), Credential.anything("account secret "+otherNames)),
		),
		object("response", Plain.texts("id"), Personal.texts("redirect_url"), Credential.anything("agent_token")),
	),
	object("directory_updated", directoryID, object("request",
		Plain.numbers("temporary_access_pass_lifetime_minutes"),
		Plain.flags("temporary_access_pass_reusable"),
		Credential.anything("birth_date_hmac_secret"),
		object("recovery_operation_rate_limit", Plain.numbers("count"), Plain.texts("window")),
		object("authenticate_policy password_policy mfa_policy unlock_policy temporary_access_pass_policy",
			Plain.texts("default"),
			listOf(object("groups",
				Plain.texts("policy"),
				object("group", Plain.texts("directory_immutable_identifier"), Personal.texts("name")),
			)),
		),
	)),
	object("directory_deleted directory_authorized directory_set_credentials directory_logo_uploaded directory_logo_deleted", directoryID),
)

var oauthKinds = slices.Concat(
	object("oauth2_pushed_authorization_event oauth2_pushed_authorization_request",
		object("request", authorizeRequest),
		object("response", Plain.numbers("expires_in"), Personal.texts("request_uri")),
	),
	object("oauth2_authorize", object("request", authorizeRequest), authorizeResponse),
	object("oauth2_v2_authorize", object("request", Personal.texts("request_uri")), authorizeResponse),
	object("oauth2_request_canceled", Plain.texts("request")),
	object("oauth2_token",
		object("request",
			Plain.texts("grant_type client_id"),
			Personal.texts("redirect_uri"),
			Credential.anything("client_secret code code_verifier"),
		),
		object("response",
			Plain.texts("subject scope claims token_type"),
			Plain.numbers("expires_in"),
			Credential.anything("access_token refresh_token id_token"),
		),
	),
	object("entra_eam_authorize okta_eam_authorize", directoryID,
		object("request",
			Plain.texts("client_id client_request_id scope response_type response_mode"),
			Identifier.texts("login_hint"),
			// Here claims is an OpenID Connect claims request, which may hold values.
			Personal.texts("redirect_uri nonce state claims"),
			Credential.anything("id_token_hint"),
		),
		object("response",
			Plain.texts("oauth2_client_id oauth2_template"),
			Personal.texts("state oauth2_server oauth2_redirect_uri"),
		),
	),
	object("entra_eam_finish okta_eam_finish", directoryID,
		object("request", Personal.texts("state error"), Credential.anything("code")),
		object("response",
			Plain.flags("binding_failed request_timeout"),
			Personal.texts("error redirect_uri oauth2_state"),
			Credential.anything("id_token code"),
		),
	),
)

var authorizeRequest = slices.Concat(
	Plain.texts("client_id response_type response_mode code_challenge_method template"),
	listOf(Plain.texts("scope claim")),
	Plain.numbers("expiry_seconds"),
	Identifier.texts("email_hint"),
	Personal.texts("redirect_uri state return"),
	// With the method "plain", the challenge is the verifier.
	Credential.anything("client_secret code_challenge"),
)

var authorizeResponse = object("response",
	Plain.texts("request env_name"),
	Personal.texts("error_message redirect_uri qrcode install_ticket app_clip_experience return"),
	Credential.anything("session_token"),
)
