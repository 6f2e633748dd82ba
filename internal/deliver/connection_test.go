package deliver_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// resettingBalancer answers the first request on each connection, and resets the
// connection when another begins. It counts the requests that it read.
func resettingBalancer(t *testing.T) (url string, read *atomic.Int64) {
	t.Helper()
	read = new(atomic.Int64)
	return "http://" + listen(t, func(conn net.Conn) {
		defer context.AfterFunc(t.Context(), func() { _ = conn.Close() })()
		requests := bufio.NewReader(conn)
		r, err := http.ReadRequest(requests)
		if err != nil {
			return
		}
		_, _ = io.Copy(io.Discard, r.Body)
		read.Add(1)
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
		_, _ = requests.Peek(1)
		_ = conn.(*net.TCPConn).SetLinger(0)
	}), read
}

func TestEveryQuestionPassesABalancerThatResetsReusedConnections(t *testing.T) {
	t.Parallel()
	url, read := resettingBalancer(t)
	g := newGateway(t, recoverHook(url))
	for n := range 6 {
		if a, _ := g.ask(t.Context(), ""); a.Err != nil || a.Status != http.StatusOK {
			t.Errorf("question %d: got %d, %v", n, a.Status, a.Err)
		}
	}
	equal(t, "questions read", read.Load(), 6)
}

func TestAQuestionThatWasReadIsNeverAskedAgain(t *testing.T) {
	t.Parallel()
	receiver := newMock(t, func(_ http.ResponseWriter, r received) {
		if r.Index > 0 {
			panic(http.ErrAbortHandler)
		}
	})
	g := newGateway(t, recoverHook(receiver.URL))
	g.ask(t.Context(), "")
	if a, _ := g.ask(t.Context(), ""); a.Err == nil {
		t.Error("a connection that broke is no answer")
	}
	equal(t, "questions read", len(receiver.requests()), 2)
}

func TestAResetOfAReusedConnectionSpendsNoAttempt(t *testing.T) {
	t.Parallel()
	url, read := resettingBalancer(t)
	hook := webhook("w", url)
	hook.RetrySchedule = waits(0, 0)
	g := newGateway(t, hook)
	for _, body := range numbered(6) {
		g.await("w", g.publish(body)[0], history.StateDelivered)
	}
	equal(t, "events read", read.Load(), 6)
}

func TestAProxysRefusalIsNamedAsItsOwnAndLosesNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		scheme string
		status int
	}{
		"forwarded":           {"http", http.StatusForbidden},
		"wants a password":    {"http", http.StatusProxyAuthRequired},
		"tunnel is forbidden": {"https", http.StatusForbidden},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink, proxy := newMock(t, accept), newMock(t, answer(c.status, ""))
			via, err := egress.ParseProxy(proxy.URL)
			g := openGateway(t, storetest.Config(t))
			g.must(err)
			g.reopenWith(egress.Config{Guard: loopback, Proxy: via})
			hook := webhook("w", c.scheme+"://"+sink.host())
			hook.RetrySchedule = waits(0, 0)
			g.create(hook)
			g.start()
			id := g.publish(shareEvent)[0]
			reason := g.awaitHealth("w", deliver.Misconfigured).Reason
			contains(t, "reason", reason, "--no-proxy")
			lacks(t, "reason", reason, "credentials")

			direct, err := egress.ParseNoProxy([]string{"127.0.0.0/8"})
			g.must(err)
			g.reopenWith(egress.Config{Guard: loopback, Proxy: via, NoProxy: direct})
			g.edit("w", func(hook *settings.Webhook) { hook.URL = sink.URL })
			g.start()
			g.await("w", id, history.StateDelivered)
			equal(t, "sent direct", sink.texts(), []string{shareEvent})
		})
	}
}

func TestAURLWhosePasswordHoldsASlashIsRefusedAndMasked(t *testing.T) {
	t.Parallel()
	for _, url := range []string{
		"http://svc:42/Zq7abc@siem.example/in", "http://svc:/Zq7abc@siem.example", "https://svc:ab/Zq7abc@siem.example:8088/in?a=b",
		"http://svc:42/x/Zq7abc@siem/in", "http://svc:42?Zq7abc@siem.example/in", "http://svc:42#Zq7abc@siem.example/in",
		"http://svc.user:42/Zq7abc@siem.example/in", "http://svc:p@ss/Zq7abc@siem.example/in", "tls://svc:42/Zq7abc@10.0.0.1:6514",
	} {
		for field, hook := range map[string]settings.Webhook{
			"url":               {URL: url},
			"options.token_url": {URL: "https://siem.example", Options: settings.Options{TokenURL: url}},
			"options.endpoint":  {URL: "s3://archive", Options: settings.Options{Endpoint: url}},
		} {
			err := send.Check(&hook, loopback)
			refused(t, err, http.StatusBadRequest, field+": the URL seems to have a password")
			contains(t, url, err.Error(), "percent-encode")
			lacks(t, url, err.Error()+privacy.MaskURL(url), "Zq7abc")
			lacks(t, url, err.Error()+privacy.MaskURL(url), "svc")
		}
	}
	for _, url := range []string{
		"http://svc:42%2FZq7abc@siem.example/in", "https://siem.example/in/ops@example.com", "https://siem.example:8443/in/ops@example.com",
		"http://127.0.0.1:8080/ops@example.com", "http://siem:8080/in?owner=ops@example.com", "https://u:p@siem.example/ops@example.com",
	} {
		if err := send.Check(&settings.Webhook{URL: url}, loopback); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
}
