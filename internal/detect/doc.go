// Package detect counts the marks that package rule put on events, raises
// alerts, and answers the recovery policy's questions about a person.
//
// The log is the only durable state. A window, which is what one rule knows of
// one key, is a cache of it: each records which times it is complete for, and is
// filled from the log's index when an event needs more. So a restart, a new
// owner, an eviction and a very late event are all the same case, a cache miss.
// Alerts are in the log too and suppress their key for a window, so reading an
// event twice raises nothing twice.
//
// One engine does the counting for three callers: the reader that follows each
// environment's log, a question that must not wait for that reader, and Offline.
package detect
