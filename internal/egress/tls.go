package egress

import (
	"crypto/tls"
	"crypto/x509"
)

// TLS is a destination's certificate material, as PEM text. The zero value
// trusts the system's authorities and presents no certificate.
type TLS struct {
	CACert     string // trusted beside the system's authorities
	ClientCert string
	ClientKey  string
}

// Check reports whether the material can be used, naming the option at fault.
func (t TLS) Check() error {
	_, err := t.config()
	return err
}

func (t TLS) config() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.CACert != "" {
		roots, err := x509.SystemCertPool()
		if err != nil {
			roots = x509.NewCertPool()
		}
		if !roots.AppendCertsFromPEM([]byte(t.CACert)) {
			return nil, invalid("ca_cert holds no certificate; give PEM text that starts with -----BEGIN CERTIFICATE-----")
		}
		config.RootCAs = roots
	}
	if (t.ClientCert == "") != (t.ClientKey == "") {
		return nil, invalid("client_cert and client_key go together; give both or neither")
	}
	if t.ClientCert != "" {
		pair, err := tls.X509KeyPair([]byte(t.ClientCert), []byte(t.ClientKey))
		if err != nil {
			return nil, invalid("client_cert and client_key are not a matching pair; give a PEM certificate and its unencrypted PEM key")
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
