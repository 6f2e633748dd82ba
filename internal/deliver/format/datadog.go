package format

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// datadog speaks version 2 of Datadog's Logs API.
type datadog struct{ destination }

func isDatadog(u *url.URL) bool {
	return hostIn(u, "datadoghq.com", "datadoghq.eu", "ddog-gov.com") && strings.Contains(strings.ToLower(u.Hostname()), "http-intake.logs.")
}

func newDatadog(d destination) (Format, error) {
	d.takesBatches()
	d.defaultPath("/api/v2/logs")
	return &datadog{d}, nil
}

// Encode sends no timestamp, so Datadog dates an entry by its arrival. It would
// accept one older than 18 hours and then discard it, which would lose a replay
// or the backlog of a long outage.
func (d *datadog) Encode(dst []byte, r Record) []byte {
	dst = appendMembers(append(dst, '{'),
		"message", headline(r),
		"status", levelOf(r).name,
		"ddsource", cmp.Or(d.hook.Options.Source, "nametag"),
		"service", "lanyard",
		"ddtags", "env:"+r.Env)
	return append(d.appendNested(append(dst, ','), r), '}')
}

func (*datadog) Join(dst []byte, parts [][]byte) []byte { return join(dst, parts, "[", ",", "]") }

func (*datadog) Judge(reply Reply, sent Batch) Judgement {
	if reply.Status == http.StatusUnauthorized || reply.Status == http.StatusForbidden {
		return reply.judged(Stop, "Datadog refused the credentials; check the DD-API-KEY header, and that the URL is of the key's site")
	}
	return reply.byBatchStatus(sent)
}
