package nametag_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/lanyard-gateway/lanyard/nametag"
)

// A real receiver reads its secret from the environment or a file.
const secret = "whsec_bm90IGEgcmVhbCBzZWNyZXQgYXQgYWxs"

// post stands in for the sender, and returns the receiver's reply.
func post(receiver http.Handler, body string) *httptest.ResponseRecorder {
	request := httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/", strings.NewReader(body))
	if err := (nametag.StandardWebhooks{Secret: secret}).Sign(request.Header, "evt_1", []byte(body)); err != nil {
		panic(err)
	}
	reply := httptest.NewRecorder()
	receiver.ServeHTTP(reply, request)
	return reply
}

// A receiver of logging events. Serve it with http.ListenAndServe.
func ExampleHandler() {
	receiver := &nametag.Handler{
		Verifier: nametag.StandardWebhooks{Secret: secret},
		OnEvent: func(_ context.Context, delivery nametag.Delivery) error {
			event, err := nametag.Parse(delivery.Body)
			if err != nil {
				return err
			}
			if share, ok := event.(*nametag.Share); ok {
				fmt.Println(delivery.ID, share.Subject, "shared", share.Claims)
			}
			return nil
		},
	}

	post(receiver, `{"event_type":"share","subject":"k3v9@live.example","claims":["name"]}`)
	// Output: evt_1 k3v9@live.example shared [name]
}

// A recovery policy that sends administrators to the help desk.
func ExampleHandler_recovery() {
	policy := &nametag.Handler{
		Verifier: nametag.StandardWebhooks{Secret: secret},
		OnRecover: func(_ context.Context, _ nametag.Delivery, question *nametag.Recover) (nametag.Verdict, error) {
			if strings.HasPrefix(question.ExternalID, "admin-") {
				return nametag.Deny("Please call the help desk."), nil
			}
			return nametag.Allow(), nil
		},
	}

	fmt.Print(post(policy, `{"event_type":"recover","external_id":"admin-ines"}`).Body)
	fmt.Print(post(policy, `{"event_type":"recover","external_id":"tomas"}`).Body)
	// Output:
	// {"deny_user_message":"Please call the help desk."}
	// {}
}

func ExampleSignature_Verify() {
	scheme := nametag.Signature{Secret: secret}
	header := http.Header{}
	scheme.Sign(header, []byte(`{"risk":4.0}`))

	fmt.Println(scheme.Verify(header, []byte(`{"risk":4.0}`)))
	fmt.Println(errors.Is(scheme.Verify(header, []byte(`{"risk":4}`)), nametag.ErrMismatch))
	// Output:
	// <nil>
	// true
}

func ExampleParse() {
	event, err := nametag.Parse([]byte(`{"events":[{"id":"a1","principal":{"role":"owner"},"apikey_created":{}}]}`))
	if err != nil {
		panic(err)
	}
	switch event := event.(type) {
	case *nametag.RequestUpdate:
		fmt.Println("request", event.Request.ID, "is", event.Request.Status)
	case *nametag.Audit:
		for _, record := range event.Records {
			fmt.Println(record.Principal.Role, record.Kinds())
		}
	}
	// Output: owner [apikey_created]
}
