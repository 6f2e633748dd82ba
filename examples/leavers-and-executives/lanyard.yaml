# yaml-language-server: $schema=../../docs/lanyard.schema.json
#
# Nobody who has left recovers an account, and an executive's recovery needs the
# help desk's approval. HR's systems keep both lists, with `lanyard lists set`.
environments:
  - id: live
    name: Live
    external_lists:
      - {name: leavers, stale_after: 2d}
      - {name: executives}
    policy:
      rules:
        - name: leaver
          deny_if: person_listed("leavers")
        - name: executive
          deny_if: person_listed("executives")
          approvals: 1
          message:
            en: Please call the help desk, who will confirm this reset with you.
    tests:
      - name: someone on neither list recovers
        lists: {leavers: [tomas.berg@example.com], executives: [amara.okafor@example.com]}
        question: by-email.json
        expect: allow
      - name: a leaver is denied, however HR spells the address
        lists: &left {leavers: [Ines.Carvalho@Example.com], executives: []}
        question: by-email.json
        expect: policy:leaver
      - name: a leaver is denied under the account's other name
        lists: *left
        history: [verified.jsonl]
        question: by-id.json
        expect: policy:leaver
      - name: no approval lets a leaver in
        lists: *left
        question: by-email.json
        approvals: 2
        expect: policy:leaver
      - name: an executive is denied at first
        lists: &executive {leavers: [], executives: [ines.carvalho@example.com]}
        question: by-email.json
        expect: policy:executive
      - name: an executive recovers with one approval
        lists: *executive
        question: by-email.json
        approvals: 1
        expect: approval
      - name: everyone is denied until HR has sent the lists
        question: by-email.json
        expect: failure
