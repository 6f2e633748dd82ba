package event

import "github.com/lanyard-gateway/lanyard/internal/jsondoc"

func (f *Fields) readRequest(request jsondoc.Value) {
	r := &f.Request
	for name, value := range request.Members() {
		switch string(name.Unquoted()) {
		case "id":
			f.RequestID = value.Text()
		case "subject":
			f.readSubject(value)
		case "updated_at":
			f.readOwnTime(value)
		case "requester":
			r.Requester = value.Text()
		case "status":
			r.Status = value.Text()
		case "progress":
			r.Progress = value.Text()
		case "mobile":
			r.Mobile.read(value)
		case "browser":
			r.Browser.read(value)
		case "details":
			r.readDetails(value)
		case "external_ids":
			r.ExternalIDs = appendNames(r.ExternalIDs, value)
		case "properties":
			r.readProperties(value)
		case "marked_for_deletion_after":
			r.DeleteAfter = readTime(value)
		case "pii_removed":
			r.PIIRemoved = value.True()
		}
	}
}

func (e *Endpoint) read(endpoint jsondoc.Value) {
	for name, value := range endpoint.Members() {
		switch string(name.Unquoted()) {
		case "remote_address", "ip_address":
			e.Address = value.Text()
		case "remote_address_location", "ip_location":
			e.readLocation(value)
		}
	}
}

func (e *Endpoint) readLocation(location jsondoc.Value) {
	for name, value := range location.Members() {
		switch string(name.Unquoted()) {
		case "country":
			e.Country = value.Text()
		case "latitude":
			e.Latitude, e.hasLatitude = value.Float()
		case "longitude":
			e.Longitude, e.hasLongitude = value.Float()
		}
	}
}

func (r *Request) readDetails(details jsondoc.Value) {
	for name, value := range details.Members() {
		switch string(name.Unquoted()) {
		case "device":
			r.Device.read(value)
			r.DeviceKey = value.Get("device_public_key").Text()
		case "privacy":
			r.readRegions(value)
		case "account":
			r.readAccount(value)
		case "reject_reason":
			r.RejectReason = value.Text()
		case "appeal_reject_category":
			r.AppealCategory = value.Text()
		case "appeal_reject_reason":
			r.AppealReason = value.Text()
		}
	}
}

func (r *Request) readProperties(properties jsondoc.Value) {
	for name, value := range properties.Members() {
		switch string(name.Unquoted()) {
		case "email":
			r.VerifiedEmail = value.Text()
		case "phone":
			r.VerifiedPhone = textOrNumber(value)
		case "account":
			r.DirectoryID = textOrNumber(value.Get("immutable_external_id"))
			r.AccountIDs = appendNames(r.AccountIDs, value.Get("ids"))
		}
	}
}

func (r *Request) readRegions(privacy jsondoc.Value) {
	for name, value := range privacy.Members() {
		switch string(name.Unquoted()) {
		case "storage_region", "aadhaar_storage_region":
			r.Regions = appendText(r.Regions, value)
		}
	}
}

func (r *Request) readAccount(account jsondoc.Value) {
	for name, value := range account.Members() {
		switch string(name.Unquoted()) {
		case "id":
			r.AccountID = textOrNumber(value)
		case "email":
			r.AccountEmail = value.Text()
		}
	}
}
