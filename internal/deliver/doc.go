// Package deliver sends events to webhooks: it keeps their cursors, schedules
// retries and reports their health. The package send makes each request, and
// history is the delivery log.
//
// Each webhook has one worker in the cluster, under a lease. The worker follows
// the event log with a cursor and keeps only a small window in memory, so a
// backlog costs disk alone. An event gets a row once it has been tried; a retry
// or a replay makes that row pending again, and from there takes the same path
// as a first attempt: enrich, redact, encode, sign, send, judge.
//
// Outcomes are committed in groups behind the senders' backs. A crash may
// therefore repeat a delivery, and never loses one.
package deliver
