# Prometheus alert rules for Lanyard. They expect a scrape job named lanyard that
# reaches every node; docs/operations.md shows one.
#
# A counter appears with its first event, which increase() does not see. The
# "unless … offset" terms catch that first one.
groups:
  - name: lanyard
    rules:
      - alert: LanyardDown
        expr: absent(up{job="lanyard"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No Lanyard node answers, so no recovery can be decided.

      - alert: LanyardNodeDown
        expr: up{job="lanyard"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: LanyardCannotStore
        expr: sum by (instance) (lanyard_refusals_total{reason=~"store_failure|overload"} unless lanyard_refusals_total offset 5m or increase(lanyard_refusals_total{reason=~"store_failure|overload"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is refusing events. Check its disk and its database."

      - alert: LanyardSourceRefused
        expr: sum by (env, reason) (rate(lanyard_refusals_total{reason=~"no_source|wrong_authorization|missing_signature|wrong_signature"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Webhooks to {{ $labels.env }} keep failing authentication ({{ $labels.reason }}). Has Nametag's secret changed?"

      - alert: LanyardBacklogIsOld
        expr: max by (env, webhook) (lanyard_backlog_age_seconds) > 900
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Events have waited {{ $value | humanizeDuration }} for {{ $labels.env }}/{{ $labels.webhook }}. The console gives the reason."

      - alert: LanyardDeliveriesFailed
        expr: sum by (env, webhook) (increase(lanyard_deliveries_total{outcome="failed"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.env }}/{{ $labels.webhook }} has given up on events. Mend the cause, then replay them."

      - alert: LanyardRecoveriesFail
        expr: sum by (env) (lanyard_decisions_total{outcome="failed"} unless lanyard_decisions_total offset 10m or increase(lanyard_decisions_total{outcome="failed"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Recoveries in {{ $labels.env }} are denied because a rule or a webhook fails."

      - alert: LanyardWarns
        expr: max by (env, code) (lanyard_warnings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A setting in {{ $labels.env }} cannot do what it is meant to ({{ $labels.code }}). Overview in the console says which."

      - alert: LanyardRecoveriesAreSlow
        expr: histogram_quantile(0.99, sum by (env, le) (rate(lanyard_decision_seconds_bucket[15m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Recovery decisions in {{ $labels.env }} take over a second."
