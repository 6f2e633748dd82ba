package nametag_test

import (
	"errors"
	"go/build"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/nametag"
)

func parseExample[E nametag.Event](t *testing.T, name string) E {
	t.Helper()
	body, err := os.ReadFile(filepath.Join("..", "examples", "events", name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	event, err := nametag.Parse(body)
	typed, ok := event.(E)
	if !ok || event.Type() != name {
		t.Fatalf("%s: got %T, %v", name, event, err)
	}
	return typed
}

func TestParseExamples(t *testing.T) {
	request := parseExample[*nametag.RequestUpdate](t, "request").Request
	question := parseExample[*nametag.Recover](t, "recover")
	for _, pair := range [][2]string{
		{parseExample[*nametag.Share](t, "share").Request, request.ID},
		{parseExample[*nametag.Reject](t, "reject").Subject, request.Subject},
		{parseExample[*nametag.Audit](t, "audit").Records[0].Kinds()[0], "apikey_created"},
		{(&nametag.AuditRecord{Kind: "org_updated", Truncated: true}).Kinds()[0], "org_updated"},
		{question.ExternalID, request.Details.Account.Email},
		{question.Action, "password-reset"},
		{request.Properties.BirthDate, "1991-07-14"},
		{request.Mobile.Location.City, "Porto"},
		{request.Details.Selfie.FaceMatchConfidence.String(), "0.996"},
		{request.Details.Document.TemplateConfidence.String(), "0.971"},
	} {
		if got, want := pair[0], pair[1]; got != want || got == "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if request.Details.Selfie.FaceMatchOK == nil || request.Details.Selfie.SelfieChainOK != nil {
		t.Error("a check that ran must be told from one that did not")
	}
}

func TestParseTypes(t *testing.T) {
	for body, want := range map[string]string{
		`{"event_type":"revoke"}`:               nametag.TypeReject,
		`{"event_type":"alert","rule":"r"}`:     nametag.TypeAlert,
		`{"event_type":"decision"}`:             nametag.TypeDecision,
		`{"event_type":"picture","events":[1]}`: "picture",
		`{"events": []}`:                        nametag.TypeAudit,
		`{"events":3}`:                          nametag.TypeUnknown,
		`{"Event_Type":"recover"}`:              nametag.TypeUnknown,
	} {
		if event, err := nametag.Parse([]byte(body)); err != nil || event.Type() != want {
			t.Errorf("%s: got %v, %v, want %s", body, event, err, want)
		}
	}
}

func TestParseErrorsQuoteNoValues(t *testing.T) {
	for _, body := range []string{
		``, `null`, `["Ines"]`, `{} {}`, `{"event_type":["Ines"]}`,
		`{"event_type":"share","claims":"Ines"}`,
		`{"event_type":"recover","date":"Ines"}`,
	} {
		if _, err := nametag.Parse([]byte(body)); !errors.Is(err, nametag.ErrMalformed) || strings.Contains(err.Error(), "Ines") {
			t.Errorf("%s: got %v", body, err)
		}
	}
}

func TestImportsOnlyTheStandardLibrary(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range pkg.Imports {
		if host, _, _ := strings.Cut(path, "/"); strings.Contains(host, ".") {
			t.Errorf("imports %s", path)
		}
	}
}
