package format

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// datadogOldest stays within the 18 hours past which Datadog accepts an entry and
// then discards it, which would lose a replay or the backlog of a long outage.
const datadogOldest = 17 * time.Hour

// datadog speaks version 2 of Datadog's Logs API.
type datadog struct{ destination }

func isDatadog(u *url.URL) bool {
	return hostIn(u, "datadoghq.com", "datadoghq.eu", "ddog-gov.com") && strings.Contains(strings.ToLower(u.Hostname()), "http-intake.logs.")
}

func newDatadog(d destination) (Format, error) {
	d.takesBatches()
	d.dated = true
	d.defaultPath("/api/v2/logs")
	return &datadog{d}, nil
}

// Encode sends a timestamp only if asked to and if Datadog will keep it, which
// otherwise dates an entry by its arrival.
func (d *datadog) Encode(dst []byte, r Record) []byte {
	dst = appendMembers(append(dst, '{'),
		"message", headline(r),
		"status", levelOf(r).name,
		"ddsource", cmp.Or(d.hook.Options.Source, "nametag"),
		"service", "lanyard",
		"ddtags", "env:"+r.Env)
	if d.hook.Options.Time == settings.TimeEvent {
		if at := d.timeOf(r); at.After(r.SentAt.Add(-datadogOldest)) && at.Before(r.SentAt.Add(time.Hour)) {
			dst = appendTime(appendName(dst, "timestamp"), at)
		}
	}
	return append(d.appendNested(append(dst, ','), r), '}')
}

func (*datadog) Join(dst []byte, parts [][]byte) []byte { return join(dst, parts, "[", ",", "]") }

func (*datadog) Judge(reply Reply, sent Batch) Judgement {
	if reply.Status == http.StatusUnauthorized || reply.Status == http.StatusForbidden {
		return reply.judged(Stop, "Datadog refused the credentials; check the DD-API-KEY header, and that the URL is of the key's site")
	}
	return reply.byBatchStatus(sent)
}
