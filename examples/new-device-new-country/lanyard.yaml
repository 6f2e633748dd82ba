# yaml-language-server: $schema=../../docs/lanyard.schema.json
#
# A recovery from a phone and a country that are both new to the person needs the
# help desk's approval. Either alone is ordinary: people travel, and lose phones.
environments:
  - id: live
    name: Live
    policy:
      rules:
        - name: unverified
          deny_if: '!verification.found || verification.age > duration("1h")'
        - name: new_device_new_country
          deny_if: verification.found && verification.new_device && verification.new_country
          approvals: 1
    tests:
      - name: a question without a verification is denied
        question: recover.json
        expect: policy:unverified
      - name: an old verification does not count
        history: [usual.jsonl]
        question: recover.json
        expect: policy:unverified
      - name: a first verification has nothing to differ from
        history: [new-phone-abroad.jsonl]
        question: recover.json
        expect: allow
      - name: a new phone at home is allowed
        history: [usual.jsonl, new-phone.jsonl]
        question: recover.json
        expect: allow
      - name: the usual phone abroad is allowed
        history: [usual.jsonl, abroad.jsonl]
        question: recover.json
        expect: allow
      - name: a new phone abroad is denied
        history: [usual.jsonl, new-phone-abroad.jsonl]
        question: recover.json
        expect: policy:new_device_new_country
      - name: the help desk can let the traveller in
        history: [usual.jsonl, new-phone-abroad.jsonl]
        question: recover.json
        approvals: 1
        expect: approval
