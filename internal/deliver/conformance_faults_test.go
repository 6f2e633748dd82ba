package deliver_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// These are the bad days that only one protocol has.

// inOneBatch starts a gateway on which the events are already waiting.
func inOneBatch(t *testing.T, hook settings.Webhook, events []string) (g *gateway, ids []string) {
	t.Helper()
	g = newSQLiteGateway(t, hook)
	g.stop()
	ids = g.publish(events...)
	g.start()
	return g, ids
}

// expectSetAside checks that one event failed at once, for a reason, and that
// the others arrived.
func (x *trial) expectSetAside(g *gateway, events, ids []string, bad int, reason string) {
	g.t.Helper()
	failed := g.await(siem, ids[bad], history.StateFailed)
	if len(failed.Attempts) != 1 || !strings.Contains(failed.Attempts[0].Error, reason) {
		g.t.Errorf("the attempts are %+v, want one with %q", failed.Attempts, reason)
	}
	x.expectOnce(g, slices.Delete(slices.Clone(events), bad, bad+1)...)
}

func TestSplunkRefusesOneEventOfABatch(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "splunk"})
	x.hook.RetrySchedule = []settings.Duration{} // a resend spends no attempt
	x.respond(func(w http.ResponseWriter, r received) {
		marks := marksIn(r.Text)
		if bad := slices.Index(marks, "m004!"); bad >= 0 {
			marks = marks[:bad]
			answer(http.StatusBadRequest, fmt.Sprintf(`{"text":"Invalid data format","code":6,"invalid-event-number":%d}`, bad))(w, r)
		}
		x.keep(marks...)
	})
	events := marked(10, 0)
	g, ids := inOneBatch(t, x.hook, events)
	x.expectSetAside(g, events, ids, 4, "code 6")
	if got := len(x.requests()); got != 2 {
		t.Errorf("%d requests, want the batch and its remainder", got)
	}
}

func TestSplunkCloudCallsALargeBatchMalformed(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "splunk"})
	x.respond(func(w http.ResponseWriter, r received) {
		if len(marksIn(r.Text)) > 3 {
			answer(http.StatusBadRequest, `{"text":"Invalid data format","code":6,"invalid-event-number":0}`)(w, r)
		} else {
			x.take(w, r)
		}
	})
	events := marked(10, 0)
	g, _ := inOneBatch(t, x.hook, events)
	x.expectOnce(g, events...)
}

func TestSplunkAnswers404DuringMaintenance(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "splunk"})
	x.hook.RetrySchedule = []settings.Duration{}
	x.respond(answer(http.StatusNotFound, `{"text":"The requested URL was not found on this server.","code":404}`))
	events := marked(10, 0)
	g, _ := inOneBatch(t, x.hook, events)
	g.awaitHealth(siem, deliver.Misconfigured)
	x.respond(x.take)
	x.expectOnce(g, events...)
}

func TestSplunkDeliversOnlyWhatItAcknowledges(t *testing.T) {
	t.Parallel()
	const channel = "X-Splunk-Request-Channel"
	x := newTrial(t, dialect{format: "splunk"})
	x.hook.Options.Ack, x.hook.AuthorizationHeader = true, "Splunk token"
	var indexed atomic.Bool
	x.respond(func(w http.ResponseWriter, r received) {
		if r.URL.Path == "/services/collector/ack" {
			fmt.Fprintf(w, `{"acks":{"7":%t}}`, indexed.Load())
		} else {
			x.take(w, r)
			fmt.Fprint(w, `{"text":"Success","code":0,"ackId":7}`)
		}
	})
	events := marked(3, 0)
	g, _ := inOneBatch(t, x.hook, events)

	requests := x.await(3)
	if early := g.list(history.Query{State: history.StateDelivered}); len(early) > 0 {
		t.Errorf("%d events are delivered before their acknowledgement", len(early))
	}
	batch, poll := requests[0], requests[1]
	if poll.Text != `{"acks":[7]}` || poll.Header.Get(channel) != batch.Header.Get(channel) || poll.Header.Get("Authorization") != "Splunk token" {
		t.Errorf("the poll is %s with %v", poll.Text, poll.Header)
	}
	indexed.Store(true)
	x.expectOnce(g, events...)
}

func TestAPoisonedEventFailsAlone(t *testing.T) {
	t.Parallel()
	for name, status := range map[string]int{"crowdstrike": 422, "elasticsearch": 400, "sentinel": 400, "datadog": 400, "otlp": 400} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			x := newTrial(t, dialect{format: name})
			x.hook.RetrySchedule = []settings.Duration{} // a split spends no attempt
			x.respond(func(w http.ResponseWriter, r received) {
				if strings.Contains(r.Text, "m011!") {
					w.WriteHeader(status)
				} else {
					x.take(w, r)
				}
			})
			events := marked(30, 0)
			g, ids := inOneBatch(t, x.hook, events)
			x.expectSetAside(g, events, ids, 11, fmt.Sprint(status))
		})
	}
}

func TestElasticsearchRetriesOnlyTheBusyItem(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "elasticsearch"})
	x.respond(func(w http.ResponseWriter, r received) {
		var items []string
		for _, mark := range marksIn(r.Text) {
			outcome := `"status":201`
			switch {
			case mark == "m001!":
				outcome = `"status":400,"error":{"type":"document_parsing_exception"}`
			case mark == "m003!" && r.Index == 0:
				outcome = `"status":429`
			default:
				x.keep(mark)
			}
			items = append(items, `{"create":{`+outcome+`}}`)
		}
		fmt.Fprintf(w, `{"errors":true,"items":[%s]}`, strings.Join(items, ","))
	})
	events := marked(5, 0)
	g, ids := inOneBatch(t, x.hook, events)
	x.expectSetAside(g, events, ids, 1, "document_parsing_exception")
}

func TestOTLPPartialSuccessIsNotSentAgain(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "otlp"})
	x.respond(answer(http.StatusOK, `{"partialSuccess":{"rejectedLogRecords":"1"}}`))
	g, ids := inOneBatch(t, x.hook, marked(3, 0))
	for _, id := range ids {
		if reason := g.await(siem, id, history.StateFailed).Attempts[0].Error; !strings.Contains(reason, "1 of 3") {
			t.Errorf("the reason is %q", reason)
		}
	}
	if got := len(x.requests()); got != 1 {
		t.Errorf("%d requests, want 1", got)
	}
}

func TestSlackReportsAnErrorInsideA200(t *testing.T) {
	t.Parallel()
	x := newTrial(t, dialect{format: "slack"})
	x.respond(func(w http.ResponseWriter, r received) {
		fmt.Fprint(w, []string{`{"ok":false,"error":"channel_not_found"}`, "ok"}[min(r.Index, 1)])
	})
	g := newSQLiteGateway(t, x.hook)
	attempts := g.await(siem, g.publish(marked(1, 0)...)[0], history.StateDelivered).Attempts
	if len(attempts) != 2 || !strings.Contains(attempts[0].Error, "channel_not_found") || attempts[1].Error != "" {
		t.Errorf("the attempts are %+v", attempts)
	}
}

func TestSentinelSignsInAndRenewsARefusedToken(t *testing.T) {
	t.Parallel()
	const clientSecret = "the-right-secret"
	entra := newMock(t, func(w http.ResponseWriter, r received) {
		if strings.Contains(r.Text, "client_secret="+clientSecret) {
			fmt.Fprintf(w, `{"access_token":"token-%d","expires_in":3599}`, r.Index)
		} else {
			answer(http.StatusUnauthorized, `{"error":"invalid_client","error_codes":[7000215]}`)(w, r)
		}
	})
	x := newTrial(t, dialect{format: "sentinel"})
	x.hook.RetrySchedule = []settings.Duration{}
	x.hook.Options = settings.Options{TokenURL: entra.URL, ClientID: "app", ClientSecret: "a-wrong-secret"}
	g, events := newSQLiteGateway(t, x.hook), marked(3, 0)

	g.publish(events[0])
	if reason := g.awaitHealth(siem, deliver.Misconfigured).Reason; !strings.Contains(reason, "AADSTS7000215") {
		t.Errorf("the reason is %q", reason)
	}
	g.edit(siem, func(hook *settings.Webhook) { hook.Options.ClientSecret = clientSecret })
	x.expectOnce(g, events[0])
	g.publish(events[1])
	x.expectOnce(g, events[:2]...)
	requests := x.requests()
	token := requests[0].Header.Get("Authorization")
	if !strings.HasPrefix(token, "Bearer token-") || requests[1].Header.Get("Authorization") != token {
		t.Fatalf("the tokens are %q and %q, want one that is kept", token, requests[1].Header.Get("Authorization"))
	}

	x.respond(func(w http.ResponseWriter, r received) {
		if r.Header.Get("Authorization") == token {
			w.WriteHeader(http.StatusUnauthorized)
		} else {
			x.take(w, r)
		}
	})
	if attempts := g.await(siem, g.publish(events[2])[0], history.StateDelivered).Attempts; len(attempts) != 1 {
		t.Errorf("renewing the token took %d attempts, want 1", len(attempts))
	}
}

func TestElasticsearchWithoutRoomForAShardLosesNothing(t *testing.T) {
	t.Parallel()
	const full = `{"create":{"status":400,"error":{"type":"validation_exception",` +
		`"reason":"Validation Failed: 1: this action would add [2] total shards, but this cluster currently has [1000]/[1000] maximum shards open;"}}}`
	x := newTrial(t, dialect{format: "elasticsearch"})
	x.hook.RetrySchedule = []settings.Duration{}
	x.respond(func(w http.ResponseWriter, r received) {
		fmt.Fprintf(w, `{"errors":true,"items":[%s]}`, strings.Join(slices.Repeat([]string{full}, len(marksIn(r.Text))), ","))
	})
	events := marked(10, 0)
	g, _ := inOneBatch(t, x.hook, events)
	contains(t, "reason", g.awaitHealth(siem, deliver.Misconfigured).Reason, "max_shards_per_node")
	x.respond(x.take)
	x.expectOnce(g, events...)
}

func TestAnOTLPReceiverThatIsSetUpWronglyLosesNothing(t *testing.T) {
	t.Parallel()
	const lokiBlocked = 260
	for _, status := range []int{http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType, lokiBlocked} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			t.Parallel()
			x := newTrial(t, dialect{format: "otlp"})
			x.hook.RetrySchedule = []settings.Duration{}
			x.respond(answer(status, ""))
			events := marked(3, 0)
			g, _ := inOneBatch(t, x.hook, events)
			g.awaitHealth(siem, deliver.Misconfigured)
			x.respond(x.take)
			x.expectOnce(g, events...)
		})
	}
}
