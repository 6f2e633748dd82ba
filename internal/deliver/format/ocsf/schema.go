package ocsf

import (
	"net/netip"

	"github.com/tidwall/gjson"
)

// occurrence has the attributes of all the classes in use. Each class fills its own.
type occurrence struct {
	class
	activity
	TypeUID  int    `json:"type_uid"`
	TypeName string `json:"type_name"`
	Time     int64  `json:"time"`
	severity
	status
	StatusCode   string   `json:"status_code,omitzero"`
	StatusDetail string   `json:"status_detail,omitzero"`
	Message      string   `json:"message,omitzero"`
	Metadata     metadata `json:"metadata"`

	User        user        `json:"user,omitzero"`
	Actor       actor       `json:"actor,omitzero"`
	Service     named       `json:"service,omitzero"`
	Entity      entity      `json:"entity,omitzero"`
	API         api         `json:"api,omitzero"`
	SrcEndpoint endpoint    `json:"src_endpoint,omitzero"`
	HTTPRequest httpRequest `json:"http_request,omitzero"`
	FindingInfo findingInfo `json:"finding_info,omitzero"`
	IsAlert     bool        `json:"is_alert,omitzero"`

	Observables []observable `json:"observables,omitempty"`
}

type class struct {
	CategoryUID  int    `json:"category_uid"`
	CategoryName string `json:"category_name"`
	ClassUID     int    `json:"class_uid"`
	ClassName    string `json:"class_name"`
}

const identityAndAccess = "Identity & Access Management"

var (
	baseEvent        = class{0, "Uncategorized", 0, "Base Event"}
	detectionFinding = class{2, "Findings", 2004, "Detection Finding"}
	accountChange    = class{3, identityAndAccess, 3001, "Account Change"}
	authentication   = class{3, identityAndAccess, 3002, "Authentication"}
	entityManagement = class{3, identityAndAccess, 3004, "Entity Management"}
	apiActivity      = class{6, "Application Activity", 6003, "API Activity"}
)

// activity is numbered within a class.
type activity struct {
	ActivityID   int    `json:"activity_id"`
	ActivityName string `json:"activity_name"`
}

// other is the activity that a class has no number for.
func other(name string) activity { return activity{99, name} }

type severity struct {
	SeverityID int    `json:"severity_id"`
	Severity   string `json:"severity"`
}

var (
	informational = severity{1, "Informational"}
	low           = severity{2, "Low"}
	medium        = severity{3, "Medium"}
	high          = severity{4, "High"}
	critical      = severity{5, "Critical"}
)

type status struct {
	StatusID int    `json:"status_id,omitzero"`
	Status   string `json:"status,omitzero"`
}

var (
	success    = status{1, "Success"}
	failure    = status{2, "Failure"}
	newFinding = status{1, "New"}
)

type metadata struct {
	Version        string   `json:"version"`
	Product        product  `json:"product"`
	UID            string   `json:"uid,omitzero"`
	CorrelationUID string   `json:"correlation_uid,omitzero"`
	TenantUID      string   `json:"tenant_uid,omitzero"`
	EventCode      string   `json:"event_code,omitzero"`
	LoggedTime     int64    `json:"logged_time"`
	Profiles       []string `json:"profiles,omitempty"`
}

type product struct {
	Name       string `json:"name"`
	VendorName string `json:"vendor_name"`
}

type named struct {
	UID  string `json:"uid,omitzero"`
	Name string `json:"name,omitzero"`
}

type user struct {
	named
	FullName  string `json:"full_name,omitzero"`
	EmailAddr string `json:"email_addr,omitzero"`
	Account   named  `json:"account,omitzero"`
}

// identified satisfies the schema's rule that a user has a uid or a name. A
// request has neither until it is shared.
func (u user) identified() user {
	if u.named == (named{}) {
		u.Name = "unknown"
	}
	return u
}

type actor struct {
	User    user   `json:"user,omitzero"`
	AppName string `json:"app_name,omitzero"`
}

type entity struct {
	named
	Type string `json:"type,omitzero"`
}

type api struct {
	Operation string `json:"operation"`
}

type httpRequest struct {
	UserAgent string `json:"user_agent"`
}

type endpoint struct {
	IP       string   `json:"ip"`
	Location location `json:"location,omitzero"`
}

// location has no country: the schema wants an ISO code, and Nametag sends a name.
type location struct {
	City string `json:"city"`
}

// address returns the IP address in value, which may have a port, or "". A
// token in its place would break the attribute's type.
func address(value gjson.Result) string {
	if withPort, err := netip.ParseAddrPort(value.Str); err == nil {
		return withPort.Addr().WithZone("").String()
	}
	if addr, err := netip.ParseAddr(value.Str); err == nil {
		return addr.WithZone("").String()
	}
	return ""
}

type observable struct {
	Name   string `json:"name"`
	TypeID int    `json:"type_id"`
	Type   string `json:"type"`
	Value  string `json:"value"`
}

type findingInfo struct {
	UID           string   `json:"uid"`
	Title         string   `json:"title"`
	Analytic      analytic `json:"analytic,omitzero"`
	RelatedEvents []named  `json:"related_events,omitempty"`
}

type analytic struct {
	Name   string `json:"name"`
	TypeID int    `json:"type_id"`
	Type   string `json:"type"`
}
