package upstream

import (
	"crypto/hmac"
	"crypto/sha1" // only to recognise a sender that signs with it.
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// SignatureCheck says which scheme, if any, explains Nametag's signatures.
type SignatureCheck struct {
	Checked int     `json:"checked" doc:"How many deliveries were tried."`
	Fitting int     `json:"fitting" doc:"How many of them the scheme fits."`
	Scheme  *Scheme `json:"scheme,omitzero" doc:"Missing if none fits."`
	// Verifiable means that signature_mode enforce would accept these deliveries.
	Verifiable bool   `json:"verifiable" doc:"Whether Lanyard, as it is set, can verify this scheme."`
	Summary    string `json:"summary" doc:"The finding, and the next step."`
}

// Scheme is a way to sign a webhook.
type Scheme struct {
	Header    string `json:"header"`
	Algorithm string `json:"algorithm" enum:"HMAC-SHA256,HMAC-SHA1,HMAC-SHA512"`
	Signed    string `json:"signed" doc:"What is signed, such as body or timestamp.body."`
	Key       string `json:"key" enum:"text,base64,hex" doc:"How the secret is read."`
	Encoding  string `json:"encoding" enum:"hex,base64"`
	// Bare is set if the header holds only the signature, with or without sha256=.
	Bare bool `json:"bare" doc:"Whether the header holds nothing else, but for sha256= before it."`
}

func (s Scheme) String() string {
	keys := map[string]string{"text": "the secret's text", "base64": "the secret decoded from base64", "hex": "the secret decoded from hex"}
	return fmt.Sprintf("%s of %s, keyed with %s, in %s in the header %.64s", s.Algorithm, s.Signed, keys[s.Key], s.Encoding, s.Header)
}

var algorithms = []struct {
	name string
	new  func() hash.Hash
}{{"HMAC-SHA256", sha256.New}, {"HMAC-SHA1", sha1.New}, {"HMAC-SHA512", sha512.New}}

// layouts are what webhook senders are known to sign. A + joins two parts with
// nothing between them.
var layouts = strings.Fields(`body
	timestamp.body timestamp+body timestamp:body v0:timestamp:body body.timestamp body+timestamp
	id.body id+body id.timestamp.body timestamp.id.body id+timestamp+body url+body`)

// checkSignatures tries each scheme on deliveries, of which the newest is first.
func checkSignatures(deliveries []delivery, source settings.Source) SignatureCheck {
	c := SignatureCheck{Checked: len(deliveries)}
	switch {
	case source.Secret == "":
		return SignatureCheck{Summary: "No signature was tried, since source.secret is not set. Copy the Shared Secret from Nametag's webhook page into it."}
	case len(deliveries) == 0:
		c.Summary = "Nametag lists no delivery yet. Create a verification request, and check again."
		return c
	}
	fitting := map[Scheme]int{}
	for _, d := range deliveries {
		if scheme, ok := d.scheme(source.Secret); ok {
			if fitting[scheme]++; c.Scheme == nil {
				c.Scheme = &scheme
			}
		}
	}
	if c.Scheme == nil {
		c.Summary = "No known signature scheme fits source.secret. Check that it is this environment's Shared Secret; " +
			"if it is, rely on source.authorization, and clear source.secret or keep source.signature_mode at observe."
		return c
	}
	s := *c.Scheme
	supported := s.Algorithm == algorithms[0].name && s.Signed == "body" && s.Key == "text" && s.Bare
	c.Fitting, c.Verifiable = fitting[s], supported && strings.EqualFold(s.Header, source.SignatureHeader)
	c.Summary = fmt.Sprintf("Nametag signs with %s; that fits %d of %d deliveries. ", s, c.Fitting, c.Checked)
	switch {
	case !supported:
		c.Summary += "Lanyard cannot verify this scheme: rely on source.authorization, and clear source.secret or keep source.signature_mode at observe."
	case !c.Verifiable:
		c.Summary += fmt.Sprintf("Set source.signature_header to %.64s.", s.Header)
	case source.SignatureMode == settings.ObserveSignatures:
		c.Summary += "Lanyard verifies this scheme, so source.signature_mode can be set to enforce."
	default:
		c.Summary += "Lanyard verifies this scheme."
	}
	return c
}

// scheme returns the first that explains one of the delivery's headers.
func (d delivery) scheme(secret string) (Scheme, bool) {
	keys := readings(secret)
	for layout, message := range d.messages() {
		for _, algorithm := range algorithms {
			for _, reading := range slices.Backward(slices.Sorted(maps.Keys(keys))) {
				mac := hmac.New(algorithm.new, keys[reading])
				mac.Write([]byte(message))
				if s, ok := d.find(mac.Sum(nil)); ok {
					s.Algorithm, s.Signed, s.Key = algorithm.name, layout, reading
					return s, true
				}
			}
		}
	}
	return Scheme{}, false
}

// readings returns the keys that a secret may stand for.
func readings(secret string) map[string][]byte {
	keys := map[string][]byte{"text": []byte(secret)}
	bare := strings.TrimPrefix(secret, "whsec_")
	if key, err := hex.DecodeString(bare); err == nil {
		keys["hex"] = key
	}
	if key, err := base64.RawStdEncoding.DecodeString(standardBase64(bare)); err == nil {
		keys["base64"] = key
	}
	return keys
}

var standardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "").Replace

// timestampIn finds a time in a header's value: all of it, or a part like t=1772445600.
var timestampIn = regexp.MustCompile(`(?:^|\b(?:t|ts)=)(\d{10,19}|\d{4}-\d\d-\d\dT[^,; ]+)(?:$|[,; ])`)

// messages yields each layout with the texts that it may stand for.
func (d delivery) messages() iter.Seq2[string, string] {
	var timestamps, ids []string
	for _, h := range d.Headers {
		if match := timestampIn.FindStringSubmatch(h.Value); match != nil && len(timestamps) < 3 {
			timestamps = append(timestamps, match[1])
		}
		if name := strings.ToLower(h.Name); (strings.HasSuffix(name, "-id") || strings.HasSuffix(name, "-delivery")) && len(ids) < 3 {
			ids = append(ids, h.Value)
		}
	}
	return func(yield func(string, string) bool) {
		for _, layout := range layouts {
			choices := func(part string, values []string) []string {
				if strings.Contains(layout, part) {
					return values
				}
				return []string{""}
			}
			for _, timestamp := range choices("timestamp", timestamps) {
				for _, id := range choices("id", ids) {
					if !yield(layout, strings.NewReplacer("+", "", "body", d.Body, "timestamp", timestamp, "id", id, "url", d.URL).Replace(layout)) {
						return
					}
				}
			}
		}
	}
}

// find looks for a sum among the headers, in any of its spellings.
func (d delivery) find(sum []byte) (Scheme, bool) {
	inHex, inBase64 := hex.EncodeToString(sum), base64.RawStdEncoding.EncodeToString(sum)
	for _, h := range d.Headers {
		value := strings.TrimSpace(h.Value)
		if prefix := len("sha256="); len(value) > prefix && strings.EqualFold(value[:prefix], "sha256=") {
			value = value[prefix:]
		}
		if text := strings.ToLower(value); strings.Contains(text, inHex) {
			return Scheme{Header: h.Name, Encoding: "hex", Bare: text == inHex}, true
		}
		if text := standardBase64(value); strings.Contains(text, inBase64) {
			return Scheme{Header: h.Name, Encoding: "base64", Bare: text == inBase64}, true
		}
	}
	return Scheme{}, false
}
