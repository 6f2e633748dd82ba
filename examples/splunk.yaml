# yaml-language-server: $schema=../docs/lanyard.schema.json
#
# The quickstart, with events going to Splunk's HTTP Event Collector. Until you
# set SPLUNK_URL and SPLUNK_TOKEN, `lanyard listen` stands in for it.
environments:
  - id: live
    name: Live
    webhooks:
      - id: splunk
        url: ${SPLUNK_URL:-http://127.0.0.1:8471}/services/collector
        authorization_header: Splunk ${SPLUNK_TOKEN:-none}
        events: [share, reject, request, audit, alert, decision]
        privacy: pseudonymous
        enabled: true
    policy:
      rules:
        - name: recent_fraud
          deny_if: alerts("fraud_rejection", duration("720h")) > 0
          message:
            en: We cannot reset this account online. Please call the help desk.
