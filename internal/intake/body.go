package intake

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// firstRead is all that a declared length is trusted for. Beyond it a body
// gets memory as it arrives, so an idle sender cannot tie up the budget.
const firstRead = 16 << 10

var (
	errTooLarge = problem.TooLarge("the request is over the limit of 16 MiB, counted after gzip; send fewer events at a time")
	errCutShort = problem.Invalid("", "the body ended before it was complete; send the request again")
	errTooSlow  = problem.New(http.StatusRequestTimeout, "the body took too long to arrive; send the request again")
	errBadGzip  = problem.Invalid("", "the body is not valid gzip; compress it, or leave out Content-Encoding")
	errEncoding = problem.New(http.StatusUnsupportedMediaType, "the Content-Encoding is not supported; use gzip or none")
)

// read returns the request's body, inflated.
func (c *claim) read(req *Request) ([]byte, error) {
	wire, gzipped, err := c.receive(req)
	if err != nil || !gzipped {
		return wire, err
	}
	return c.inflate(wire)
}

// receive returns the request's body as it was sent.
func (c *claim) receive(req *Request) (wire []byte, gzipped bool, err error) {
	switch strings.ToLower(req.Header.Get("Content-Encoding")) {
	case "", "identity":
	case "gzip", "x-gzip":
		gzipped = true
	default:
		return nil, false, errEncoding
	}
	if req.Length > event.MaxRequestSize {
		return nil, false, errTooLarge
	}
	wire, err = c.readAll(req.Body, int(req.Length))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, false, errTooSlow
	}
	return wire, gzipped, blame(err, errCutShort)
}

func (c *claim) inflate(wire []byte) ([]byte, error) {
	// Inflating waits for no sender, so the inflater is soon free again and is not charged.
	inflater, err := gzip.NewReader(bytes.NewReader(wire))
	if err != nil {
		return nil, errBadGzip
	}
	body, err := c.readAll(inflater, -1)
	return body, blame(err, errBadGzip)
}

// detach copies a part of a body. The store keeps recent events in memory, and
// each would else keep its whole request there.
func detach(part, body []byte) []byte {
	if len(part) == len(body) {
		return part
	}
	return bytes.Clone(part)
}

// blame replaces a reader's own error with the refusal that explains it.
func blame(err, refusal error) error {
	if err == nil || errors.Is(err, errTooLarge) || errors.Is(err, store.ErrBusy) {
		return err
	}
	return refusal
}

// readAll reads length bytes, or all of r if length is negative. The result has
// no spare capacity, because the store keeps recent bodies in memory.
func (c *claim) readAll(r io.Reader, length int) ([]byte, error) {
	most, next := length, firstRead
	if length < 0 {
		most, next = event.MaxRequestSize+1, firstRead/4
	}
	var body []byte
	for len(body) < most {
		if len(body) == cap(body) {
			size := min(max(next, 2*cap(body)), most)
			if err := c.take(size - cap(body)); err != nil {
				return nil, err
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := r.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	switch {
	case len(body) > event.MaxRequestSize:
		return nil, errTooLarge
	case len(body) < length:
		return nil, io.ErrUnexpectedEOF
	case len(body) < cap(body):
		return bytes.Clone(body), nil
	default:
		return body, nil
	}
}
