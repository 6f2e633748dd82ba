package format

// JSON names the format that sends each event as it is, with no envelope.
const JSON = "json"

type plainJSON struct{ destination }

func newJSON(d destination) (Format, error) { return &plainJSON{d}, nil }

func (j *plainJSON) Encode(dst []byte, r Record) []byte { return append(dst, j.body(r)...) }

// Judge never drops: an arbitrary receiver's 400 may be its own passing fault.
func (*plainJSON) Judge(reply Reply, _ Batch) Judgement { return reply.byStatus() }
