package format_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestS3Addresses(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ url, endpoint, region, want string }{
		{"s3://archive", "", "", "https://archive.s3.us-east-1.amazonaws.com"},
		{"s3://archive/a b/c/", "", "eu-west-1", "https://archive.s3.eu-west-1.amazonaws.com/a%20b/c"},
		{"s3://my.archive/p", "", "cn-north-1", "https://s3.cn-north-1.amazonaws.com.cn/my.archive/p"},
		{"s3://archive/p", "http://store.example:9000/s3/", "auto", "http://store.example:9000/s3/archive/p"},
	} {
		f := build(t, settings.Webhook{Format: "s3", URL: c.url, Options: settings.Options{Endpoint: c.endpoint, Region: c.region}})
		if spec := f.Spec(); spec.URL != c.want || spec.Linger != 5*time.Minute {
			t.Errorf("%s is at %s and waits %s, want %s and 5m", c.url, spec.URL, spec.Linger, c.want)
		}
	}
}

func TestS3NeverBlamesAnEventForTheStoresRefusal(t *testing.T) {
	t.Parallel()
	code := func(name string) string { return "<Error><Code>" + name + "</Code><Message>m</Message></Error>" }
	f := named(t, "s3")
	checkRows(t, f,
		row{on(200), "", format.Delivered},
		row{on(200, 500), code("InternalError"), format.Retry},
		row{on(400), code("RequestTimeout"), format.Retry},
		row{on(503), code("SlowDown"), format.Retry},
		row{on(301, 307), code("PermanentRedirect"), format.Stop},
		row{on(400), code("AuthorizationHeaderMalformed"), format.Stop},
		row{on(403), code("SignatureDoesNotMatch"), format.Stop},
		row{on(404), code("NoSuchBucket"), format.Stop},
		row{on(400), code("EntityTooLarge"), format.Split},
	)
	page := reply(http.StatusOK, "<html>")
	page.Header.Set("Content-Type", "text/html; charset=utf-8")
	if got := f.Judge(page, format.Batch{Events: 1}); got.Action != format.Stop {
		t.Errorf("a web page is judged %v", got)
	}
}
