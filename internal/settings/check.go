package settings

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Bounds that keep a typo from stalling a node.
const (
	maxNameLength      = 200
	maxRecoverDeadline = Duration(time.Minute)
	minPollInterval    = Duration(100 * time.Millisecond)
)

var (
	idPattern     = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	regionPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$`)
	headerPattern = regexp.MustCompile("^[A-Za-z0-9!#$%&'*+.^_`|~-]+$")
)

// Check refuses an environment, with its defaults filled in, that cannot work.
// Expressions, formats and addresses are judged by the packages that use them.
func (e *Environment) Check() error {
	return cmp.Or(
		checkID("id", e.ID),
		CheckName("name", e.Name),
		CheckName("public_name", e.PublicName),
		problem.Under("source", e.Source.check()),
		e.checkStorage(),
		e.checkDeadline(),
		e.checkWebhooks(),
		e.checkLists(),
	)
}

func (e *Environment) checkStorage() error {
	if e.DefaultRegion != "" {
		if err := checkRegion("default_region", e.DefaultRegion); err != nil {
			return err
		}
	}
	return cmp.Or(
		CheckProfile("storage_privacy", e.StoragePrivacy),
		checkEach("storage_regions", e.StorageRegions, checkRegion),
		checkEach("erase_on", e.EraseOn, func(field, trigger string) error {
			return CheckOneOf(field, trigger, "person_deleted", event.TypeReject)
		}),
	)
}

func (e *Environment) checkDeadline() error {
	if e.RecoverDeadline > maxRecoverDeadline {
		return problem.Invalid("recover_deadline", "must be at most %s, since a person waits for the answer", maxRecoverDeadline)
	}
	return nil
}

func (e *Environment) checkWebhooks() error {
	for i := range e.Webhooks {
		hook, path := &e.Webhooks[i], Item("webhooks", i)
		if e.Webhook(hook.ID) != hook {
			return problem.Invalid(path+".id", "another webhook has the id %q; choose a different one", clip(hook.ID))
		}
		if err := hook.Check(); err != nil {
			return problem.Under(path, err)
		}
	}
	return nil
}

func (s Source) check() error {
	switch {
	case s.PreviousSecret != "" && s.Secret == "":
		return problem.Invalid("previous_secret", "is accepted only beside source.secret; set that, or clear this")
	case s.PreviousAuthorization != "" && s.Authorization == "":
		return problem.Invalid("previous_authorization", "is accepted only beside source.authorization; set that, or clear this")
	case s.SignatureMode == ObserveSignatures && s.Authorization == "":
		return problem.Invalid("signature_mode", "with observe, only source.authorization keeps strangers out; set it too")
	case s.NametagEnv != "" && (strings.Trim(s.NametagEnv, ".") == "" || strings.ContainsAny(s.NametagEnv, "/\\ \t\r\n")):
		return problem.Invalid("nametag_env", "must be the id of one of Nametag's environments, as `nametag env list` prints it")
	}
	return cmp.Or(
		s.checkPoll("poll_audit", s.PollAudit),
		s.checkPoll("poll_requests", s.PollRequests),
		CheckOneOf("signature_mode", cmp.Or(s.SignatureMode, EnforceSignatures), EnforceSignatures, ObserveSignatures),
		checkHeaderName("signature_header", s.SignatureHeader),
		checkAuthorization("authorization", s.Authorization),
		checkAuthorization("previous_authorization", s.PreviousAuthorization),
		checkHeaderValue("api_key", s.APIKey),
		checkWebURL("api_url", s.APIURL),
	)
}

func (s Source) checkPoll(field string, every Duration) error {
	switch {
	case every != 0 && every < minPollInterval:
		return problem.Invalid(field, `must be at least %s; "1m" suits most`, minPollInterval)
	case every != 0 && s.APIKey == "":
		return problem.Invalid(field, "polling calls Nametag's API; set source.api_key too")
	}
	return nil
}

func checkAuthorization(field, value string) error {
	if value != strings.TrimSpace(value) {
		return problem.Invalid(field, "starts or ends with white space, which no header can; remove it")
	}
	return checkHeaderValue(field, value)
}

// CheckName refuses a name that would not fit on one line of a table.
func CheckName(field, name string) error {
	if len([]rune(name)) > maxNameLength || strings.ContainsFunc(name, unicode.IsControl) {
		return problem.Invalid(field, "must be one line of at most %d characters", maxNameLength)
	}
	return nil
}

// CheckProfile refuses a privacy profile that does not exist.
func CheckProfile(field string, p Profile) error {
	return CheckOneOf(field, p, Full, Pseudonymous, Minimal)
}

// CheckOneOf refuses a value that is not among the valid ones, and suggests a
// near one.
func CheckOneOf[T ~string](field string, value T, valid ...T) error {
	if slices.Contains(valid, value) {
		return nil
	}
	names := make([]string, len(valid))
	for i, name := range valid {
		names[i] = string(name)
	}
	return problem.Invalid(field, "%q is not known; %s", clip(string(value)), Suggest(string(value), "choices", names))
}

func checkEach(field string, list []string, check func(field, item string) error) error {
	for i, item := range list {
		if err := check(Item(field, i), item); err != nil {
			return err
		}
	}
	return nil
}

func checkID(field, id string) error {
	if !idPattern.MatchString(id) {
		return problem.Invalid(field, "must be 1 to 64 letters, digits, dots, dashes or underscores, and start with a letter or a digit")
	}
	return nil
}

func checkRegion(field, region string) error {
	if !regionPattern.MatchString(region) {
		return problem.Invalid(field, `must be one region's code, such as "us", "eu" or "in"`)
	}
	return nil
}

func checkHeaderName(field, name string) error {
	if !headerPattern.MatchString(name) {
		return problem.Invalid(field, "is not a header name; use letters, digits and dashes")
	}
	return nil
}

func checkHeaderValue(field, value string) error {
	if strings.ContainsFunc(value, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
		return problem.Invalid(field, "holds a line break or another control character, which no header can; remove it")
	}
	return nil
}

// checkWebURL accepts an HTTP URL, or none.
func checkWebURL(field, raw string) error {
	if u, err := url.Parse(raw); raw != "" && (err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http") {
		return problem.Invalid(field, "must be a URL like https://host/path")
	}
	return nil
}
