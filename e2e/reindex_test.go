//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// The first release wrote names.gz. It has an environment for each storage_privacy,
// whose policy denies after a fraud, and in each the same requests:
//
//	r1  fraud    properties.account.immutable_external_id dir-1
//	r2  fraud    properties.account.ids emp-2
//	r3  fraud    external_ids Alice@Example.com
//	r4  fraud    details.account.email jörg@example.com, with a combining diaeresis
//	r5  fraud    details.account.id B8962843-…, in capitals
//	r6  shared   subject s6, details.account.id mei@example.com, an address and a phone
//	r7  fraud    external_ids erased-7; an operator has erased it
//
// That release allowed every question below that is not in the request's own spelling.
func TestFraudThatTheFirstReleaseStoredDeniesUnderEveryName(t *testing.T) {
	t.Parallel()
	place := storetest.SQLite(t)
	place.MasterKey = fixtureKey
	loadSQLite(t, place, must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/format1/names.gz"))))))))
	site := newSite(t, place)
	g := site.serve()
	if !strings.Contains(g.Output(), "upgraded the stored events") {
		t.Error("the upgrade was not logged")
	}
	const everywhere = "full pseudonymous minimal"
	for env := range strings.FieldsSeq(everywhere) {
		api := "/api/envs/" + env
		g.call(http.MethodPost, api+"/events", `{"event_type":"request","request":{"id":"r8","status":"rejected_fraud","details":{"account":{"id":"mei@example.com"}}}}`)
		// A reduced body has lost some names for good.
		for members, deniedIn := range map[string]string{
			`"external_id":"dir-1"`:                                "full",
			`"external_id":"emp-2"`:                                "full",
			`"external_id":"alice@example.com"`:                    "full pseudonymous",
			`"external_id":"Alice@Example.com"`:                    everywhere,
			`"external_id":"J\u00d6RG@example.com"`:                everywhere,
			`"external_id":"b8962843-29a5-4302-90b4-2090af83fc31"`: everywhere,
			`"subject":"s6"`:                                       everywhere,
			`"external_id":"erased-7","subject":"s7"`:              "",
		} {
			want := "policy"
			if strings.Contains(deniedIn, env) {
				want = "policy:fraud"
			}
			equal(t, env+" "+members, member(g.call(http.MethodPost, api+"/recover", `{"event_type":"recover",`+members+`}`), "decided_by"), want)
		}
	}
	checkTokensOfTheFirstRelease(g)
	site.run("verify")
}

func checkTokensOfTheFirstRelease(g gateway) {
	token := func(value string) []byte {
		return g.call(http.MethodPost, "/api/envs/full/tokens", fmt.Sprintf(`{"value":"%s"}`, value))
	}
	for value, was := range map[string]string{
		"Alice@Example.com": "tok_4n4eqp4j5fykx35o5tzvvycw", "B8962843-29A5-4302-90B4-2090AF83FC31": "tok_acnmpizsxiveziurzoalosqh",
	} {
		equal(g.t, "the token of "+value, strings.TrimSpace(string(token(value))), `{"token":"`+was+`"}`)
	}
	decomposed := token(`jo\u0308rg@example.com`)
	equal(g.t, "the previous token", member(decomposed, "previous_token"), "tok_2n6pniddky5uifznmw3enff5")
	equal(g.t, "one token for both spellings", member(decomposed, "token"), member(token(`j\u00f6rg@example.com`), "token"))
}
