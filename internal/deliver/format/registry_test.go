package format_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestDetect(t *testing.T) {
	t.Parallel()
	for want, urls := range map[string][]string{
		"splunk": {
			"https://splunk.example.com:8088/services/collector",
			"https://splunk.example.com/services/collector/event/",
			"https://proxy.example.com/splunk/services/collector/raw?channel=c",
			"https://http-inputs-acme.splunkcloud.com",
			"https://http-inputs.acme.splunkcloudgc.com/services/collector/event/1.0",
			"https://crowdstrike.com.example.com/services/collector",
		},
		"crowdstrike": {
			"https://a1b2.ingest.us-2.crowdstrike.com/services/collector",
			"https://a1b2.ingest.laggar.gcw.crowdstrike.com/services/collector/raw",
			"https://ingest.eu-1.crowdstrike.com/api/ingest/hec/a1b2/v1/services/collector",
			"https://cloud.us.humio.com/services/collector",
			"https://logscale.example.com/api/v1/ingest/hec",
		},
		"slack":         {"https://hooks.slack.com/services/T/B/x", "https://HOOKS.Slack.com.:443/triggers/T/1/x", "https://hooks.slack-gov.com/services/T/B/x"},
		"elasticsearch": {"https://es.example.com:9200/_bulk", "https://es.example.com/logs/_bulk?pipeline=p"},
		"sentinel":      {"https://dce.westeurope-1.ingest.monitor.azure.com/dataCollectionRules/dcr-1/streams/Custom-Nametag_CL?api-version=2023-01-01"},
		"datadog":       {"https://http-intake.logs.datadoghq.com/api/v2/logs", "https://http-intake.logs.us5.datadoghq.com", "https://http-intake.logs.us2.ddog-gov.com/api/v2/logs"},
		"otlp":          {"http://collector.example.com:4318/v1/logs", "https://gateway.example.com/otlp/v1/logs"},
		"s3":            {"s3://archive/logs"},
		"syslog":        {"tcp://siem.example.com:514", "TLS://siem.example.com"},
		"json": {
			"https://example.com/hook",
			"https://hooks.slack.com.example.com/services/T/B/x",
			"https://hooks.slack.com@example.com/services/T/B/x",
			"https://notcrowdstrike.com/in",
			"https://example.com/hooks.slack.com/in?next=/services/collector#/_bulk",
			"https://example.com/send_bulk",
			"https://http-intake.logs.example.com/api/v2/logs",
			"lanyard://receiver",
			"%",
		},
	} {
		for _, url := range urls {
			if got := format.Detect(url); got != want {
				t.Errorf("Detect(%q) = %s, want %s", url, got, want)
			}
		}
	}
}

func TestURLIsCompleted(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ format, url, want string }{
		{"json", "https://h", "https://h"},
		{"splunk", "https://h:8088/", "https://h:8088/services/collector"},
		{"splunk", "https://h/own/path?b=1&a=%7e", "https://h/own/path?b=1&a=%7e"},
		{"auto", "https://h/services/collector/raw", "https://h/services/collector/raw?index=a%26b&sourcetype=_json"},
		{"auto", "https://h/services/collector/raw?sourcetype=own&index=own", "https://h/services/collector/raw?sourcetype=own&index=own"},
		{"crowdstrike", "https://h/services/collector/raw", "https://h/services/collector/raw"},
		{"elasticsearch", "https://h", "https://h/_bulk"},
		{"sentinel", "https://h/dataCollectionRules/r/streams/s", "https://h/dataCollectionRules/r/streams/s?api-version=2023-01-01"},
		{"sentinel", "https://h/s?api-version=2030-01-01", "https://h/s?api-version=2030-01-01"},
		{"datadog", "https://h", "https://h/api/v2/logs"},
		{"otlp", "http://h:4318", "http://h:4318/v1/logs"},
	} {
		f := build(t, settings.Webhook{Format: test.format, URL: test.url, Options: settings.Options{Index: "a&b"}})
		if got := f.Spec().URL; got != test.want {
			t.Errorf("%s at %s posts to %s, want %s", test.format, test.url, got, test.want)
		}
	}
}

func TestNewRefusesWhatCannotWork(t *testing.T) {
	t.Parallel()
	type (
		hook    = settings.Webhook
		options = settings.Options
	)
	const url = "https://h/s3cret"
	recovery := []string{"recover"}
	for _, test := range []struct {
		hook         hook
		field, cause string
	}{
		{hook{URL: url, Format: "spunk"}, "format", `did you mean "splunk"`},
		{hook{URL: "https://h/s3cret%"}, "url", "must be a URL"},
		{hook{URL: "s3cret"}, "url", "must be a URL"},
		{hook{URL: url, Format: "syslog"}, "url", "tls://"},
		{hook{URL: "tcp://h/s3cret", Format: "splunk"}, "url", "https://"},
		{hook{URL: url, Format: "splunk", Events: recovery}, "format", "would approve every one"},
		{hook{URL: "https://hooks.slack.com/services/s3cret", Events: recovery}, "format", "slack format"},
		{hook{URL: url, Format: "crowdstrike", Options: options{Ack: true}}, "options.ack", "no acknowledgement"},
		{hook{URL: url, Options: options{ClientSecret: "s3cret"}}, "options.token_url", "fetches no token"},
		{hook{URL: url, Format: "sentinel", Options: options{ClientID: "c", ClientSecret: "s3cret"}}, "options.token_url", "is missing"},
		{hook{URL: url, Format: "sentinel", Options: options{TokenURL: url, ClientSecret: "s3cret"}}, "options.client_id", "is missing"},
		{hook{URL: url, Format: "sentinel", Options: options{TokenURL: url, ClientID: "c"}}, "options.client_secret", "is missing"},
		{hook{URL: url, Format: "elasticsearch", Options: options{Index: "My Logs"}}, "options.index", "lower case"},
		{hook{URL: url, Format: "pagerduty"}, "options.routing_key", "is missing"},
		{hook{URL: url, Options: options{RoutingKey: "s3cret"}}, "options.routing_key", "set format to pagerduty"},
		{hook{URL: url, Format: "splunk", Body: "event"}, "body", "set format to json"},
		{hook{URL: url, Options: options{Time: "event"}}, "options.time", "no time to choose"},
		{hook{URL: "https://h/services/collector/raw", Options: options{Time: "event"}}, "options.time", "no time to choose"},
		{hook{URL: url, Options: options{SecretAccessKey: "s3cret"}}, "options", "for the s3 format"},
		{hook{URL: url, Format: "s3"}, "url", "options.endpoint"},
		{hook{URL: "s3://archive", Format: "json"}, "url", "https://"},
		{hook{URL: "s3://archive", Events: recovery}, "format", "s3 format"},
		{hook{URL: "s3://id:s3cret@archive"}, "url", "credentials go in options"},
		{hook{URL: "s3://archive/a/../s3cret"}, "url", "dots"},
		{hook{URL: "s3://archive"}, "options.access_key_id", "options alone"},
		{hook{URL: "s3://archive", Options: options{AccessKeyID: "id"}}, "options.secret_access_key", "options alone"},
		{hook{URL: "s3://archive", Options: options{AccessKeyID: "id", SecretAccessKey: "s3cret", Region: "x.example/"}}, "options.region", "eu-west-1"},
		{hook{URL: "s3://archive", Options: options{AccessKeyID: "id", SecretAccessKey: "s3cret", Endpoint: "https://u:s3cret@h"}}, "options.endpoint", "without credentials"},
	} {
		_, err := format.New(&test.hook)
		refusal, ok := problem.From(err)
		if !ok || refusal.Field != test.field || !strings.Contains(refusal.Message, test.cause) || strings.Contains(refusal.Message, "s3cret") {
			t.Errorf("%+v: got %v, want a refusal of %s with %q and no secret", test.hook, err, test.field, test.cause)
		}
	}
}
