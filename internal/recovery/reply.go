package recovery

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
)

const messageMember = "deny_user_message"

// readAnswer reads a recover webhook's whole reply. No message and no error
// allows; only replies that cannot mean anything else do.
func readAnswer(answer *deliver.Answer) (denyMessage string, err error) {
	switch status := answer.Status; {
	case answer.Err != nil:
		return "", answer.Err
	case status >= 300 && status < 400:
		return "", fmt.Errorf("it answered %d, and redirects are not followed; correct its URL", status)
	case status != http.StatusOK:
		return "", fmt.Errorf("it answered %d; it must answer 200, to deny as well", status)
	}
	body := bytes.Trim(answer.Body, " \t\r\n")
	if len(body) == 0 || string(body) == "OK" {
		return "", nil
	}
	var reply map[string]jsontext.Value
	// Repeated names are refused too: one could deny and the other allow.
	if json.Unmarshal(body, &reply) != nil {
		return "", errors.New("its reply is neither empty, OK, null nor a valid JSON object")
	}
	if text := reply[messageMember]; len(text) > 0 && json.Unmarshal(text, &denyMessage) != nil {
		return "", errors.New("its deny_user_message is not a string")
	}
	switch {
	case denyMessage == "":
		return "", checkNoObjection(reply)
	case strings.TrimSpace(denyMessage) == "":
		return neutralMessage, nil // a denial always has a text
	default:
		return denyMessage, nil
	}
}

// refusals are the members with which a receiver says no in a protocol other
// than Nametag's, each with a test of its value in lower case and unquoted.
var refusals = map[string]func(value string) bool{
	"allowed": isNotYes, "allow": isNotYes, "approved": isNotYes, "ok": isNotYes, "success": isNotYes,
	"denied": isSet, "deny": isSet, "blocked": isSet, "rejected": isSet, "error": isSet, "errors": isSet,
	"denyusermessage": isSet, "denymessage": isSet,
	"decision": isNo, "result": isNo, "status": isNo, "action": isNo,
}

func isNotYes(value string) bool { return !slices.Contains([]string{"true", "yes", "ok", "1"}, value) }

func isSet(value string) bool {
	return !slices.Contains([]string{"", "null", "false", "no", "0", "[]", "{}"}, value)
}

func isNo(value string) bool {
	return slices.Contains([]string{"false", "deny", "denied", "block", "blocked", "reject", "rejected", "error", "failed", "failure"}, value)
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// checkNoObjection refuses a reply that Nametag would take for a yes, though its
// author meant no. The error names the member only as refusals spells it, so
// that it quotes nothing of the reply.
func checkNoObjection(reply map[string]jsontext.Value) error {
	for _, member := range slices.Sorted(maps.Keys(reply)) {
		name, value := strings.ToLower(separators.Replace(member)), reply[member]
		_ = value.Compact() // It has been parsed already.
		if objects := refusals[name]; objects != nil && objects(strings.ToLower(strings.Trim(string(value), `"`))) {
			return fmt.Errorf("its reply objects through a member like %q; to deny, it must set deny_user_message to a text", name)
		}
	}
	return nil
}
