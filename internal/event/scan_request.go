package event

func (d *decoder) request(f *Fields) {
	r := &f.Request
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "id":
			f.RequestID = d.text()
		case "subject":
			d.subject(f)
		case "updated_at":
			f.Time = d.time()
		case "requester":
			r.Requester = d.text()
		case "status":
			r.Status = d.text()
		case "progress":
			r.Progress = d.text()
		case "mobile":
			d.endpoint(&r.Mobile)
		case "browser":
			d.endpoint(&r.Browser)
		case "details":
			d.details(r)
		case "external_ids":
			for ok := d.enter('['); ok && d.more(); {
				r.ExternalIDs = d.appendText(r.ExternalIDs)
			}
		case "marked_for_deletion_after":
			r.DeleteAfter = d.time()
		default:
			d.skip()
		}
	}
}

func (d *decoder) endpoint(e *Endpoint) {
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "remote_address", "ip_address":
			e.Address = d.text()
		case "remote_address_location", "ip_location":
			d.location(e)
		default:
			d.skip()
		}
	}
}

func (d *decoder) location(e *Endpoint) {
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "latitude":
			e.Latitude, e.hasLatitude = d.number()
		case "longitude":
			e.Longitude, e.hasLongitude = d.number()
		default:
			d.skip()
		}
	}
}

func (d *decoder) details(r *Request) {
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "device":
			d.endpoint(&r.Device)
		case "privacy":
			d.regions(r)
		case "account":
			d.account(r)
		case "reject_reason":
			r.RejectReason = d.text()
		case "appeal_reject_category":
			r.AppealCategory = d.text()
		case "appeal_reject_reason":
			r.AppealReason = d.text()
		default:
			d.skip()
		}
	}
}

func (d *decoder) regions(r *Request) {
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "storage_region", "aadhaar_storage_region":
			r.Regions = d.appendText(r.Regions)
		default:
			d.skip()
		}
	}
}

func (d *decoder) account(r *Request) {
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "id":
			r.AccountID = d.text()
		case "email":
			r.AccountEmail = d.text()
		default:
			d.skip()
		}
	}
}
