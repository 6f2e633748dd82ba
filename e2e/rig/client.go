package rig

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"time"
)

// The credentials of the servers that a rig runs.
const (
	OwnerKey     = "a-made-up-owner-key-for-tests-only"
	SourceSecret = "a made-up shared secret"
)

var client = &http.Client{Timeout: 2 * time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true}}

// Reply is a server's answer.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// Call makes an API request as the owner. Any status but a 2xx is an error.
func (p *Process) Call(ctx context.Context, method, path, body string) (Reply, error) {
	reply, err := Do(ctx, method, p.URL+path, http.Header{"Authorization": {"Bearer " + OwnerKey}}, []byte(body))
	if err == nil && reply.Status/100 != 2 {
		err = fmt.Errorf("%s %s: %d %s", method, path, reply.Status, reply.Body)
	}
	return reply, err
}

// Hook is a webhook as Nametag sends it.
type Hook struct {
	Body          []byte
	id, signature string
}

// Sign gives a body a delivery id and the SourceSecret's signature.
func Sign(body []byte) Hook {
	mac := hmac.New(sha256.New, []byte(SourceSecret))
	mac.Write(body)
	return Hook{body, rand.Text(), hex.EncodeToString(mac.Sum(nil))}
}

// Post sends the webhook to the environment live of a server.
func (h Hook) Post(ctx context.Context, server string) (Reply, error) {
	return h.PostTo(ctx, server, "live")
}

// PostTo sends the webhook to an environment of a server.
func (h Hook) PostTo(ctx context.Context, server, env string) (Reply, error) {
	header := http.Header{"X-Nametag-Id": {h.id}, "X-Nametag-Signature": {h.signature}}
	return Do(ctx, http.MethodPost, server+"/hooks/"+env, header, h.Body)
}

// Do makes one request with a JSON body, over a connection that it keeps.
func Do(ctx context.Context, method, url string, header http.Header, body []byte) (Reply, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	req.Header = header
	req.Header["Content-Type"] = []string{"application/json"}
	resp, err := client.Do(req)
	if err != nil {
		return Reply{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return Reply{resp.StatusCode, resp.Header, text}, err
}
