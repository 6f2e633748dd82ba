package ocsf

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"
)

// fromAudit gives API Activity, which requires the caller's address. Where that
// is unknown or was redacted, it gives Entity Management.
func fromAudit(record gjson.Result, kind string) occurrence {
	e := occurrence{
		activity:    changeActivity(kind),
		Time:        millis(record.Get("time")),
		Message:     kind,
		Actor:       actorOf(record),
		HTTPRequest: httpRequest{record.Get("user_agent").Str},
		Metadata:    metadata{CorrelationUID: record.Get("id").Str},
	}
	if ip := address(record.Get("remote_addr")); ip != "" {
		e.class, e.API, e.SrcEndpoint = apiActivity, api{kind}, endpoint{IP: ip}
		return e
	}
	noun, _, _ := strings.Cut(kind, "_")
	e.class = entityManagement
	e.Entity = entity{named{UID: record.Get(gjson.Escape(kind) + ".response.id").Str, Name: kind}, noun}
	return e
}

func changeActivity(kind string) activity {
	for word := range strings.SplitSeq(kind, "_") {
		switch word {
		case "created", "invited", "uploaded":
			return activity{1, "Create"}
		case "read", "compare":
			return activity{2, "Read"}
		case "updated", "set", "configure":
			return activity{3, "Update"}
		case "deleted", "removed", "erased":
			return activity{4, "Delete"}
		}
	}
	return other(kind)
}

func actorOf(record gjson.Result) actor {
	principal := record.Get("principal")
	if uid := cmp.Or(principal.Get("org_member").Str, principal.Get("api_key").Str, principal.Get("subject").Str); uid != "" {
		return actor{User: user{named: named{UID: uid}}}
	}
	if record.Get("origin").Str == "lanyard" {
		return actor{AppName: "Lanyard"}
	}
	return actor{AppName: "Nametag"}
}

func fromDirectoryError(body gjson.Result) occurrence {
	return occurrence{
		class:    entityManagement,
		activity: other("Directory Error"),
		severity: medium,
		status:   failure,
		Entity:   entity{named{UID: body.Get("directory").Str, Name: "directory"}, "directory"},
	}
}
