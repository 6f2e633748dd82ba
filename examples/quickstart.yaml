# yaml-language-server: $schema=../docs/lanyard.schema.json
#
# Sends every event to `lanyard listen`, and denies a recovery after fraud
# unless somebody approves it.
environments:
  - id: live
    name: Live
    webhooks:
      - id: terminal
        url: http://127.0.0.1:8471/
        events: [share, reject, request, alert, decision]
        privacy: pseudonymous
        enabled: true
    policy:
      rules:
        - name: recent_fraud
          deny_if: alerts("fraud_rejection", duration("720h")) > 0
          approvals: 1
          message:
            en: We cannot reset this account online. Please call the help desk.
