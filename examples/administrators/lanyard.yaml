# yaml-language-server: $schema=../../docs/lanyard.schema.json
#
# An administrator's recovery needs two people's approval, and after a fraud
# rejection it cannot be approved at all.
environments:
  - id: live
    name: Live
    policy:
      lists:
        administrators: [ines.carvalho@example.com]
      rules:
        - name: administrator_after_fraud
          deny_if: person_listed("administrators") && alerts("fraud_rejection", duration("7d")) > 0
        - name: administrator
          deny_if: person_listed("administrators")
          approvals: 2
          message:
            en: This reset needs two approvals. Please call the security team.
    tests:
      - name: someone else recovers
        lists: {administrators: [amara.okafor@example.com]}
        question: ../events/recover.json
        expect: allow
      - name: one approval is not enough
        question: ../events/recover.json
        approvals: 1
        expect: policy:administrator
      - name: two approvals let an administrator in
        question: ../events/recover.json
        approvals: 2
        expect: approval
      - name: not after a fraud rejection
        history: [../events/fraud.jsonl]
        question: ../events/recover.json
        approvals: 2
        expect: policy:administrator_after_fraud
      - name: a week later they can again
        history: [../events/fraud.jsonl]
        question: ../events/recover.json
        now: 2026-03-10T09:00:00Z
        approvals: 2
        expect: approval
