package node

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"sync"
)

// certificate serves a key pair from files, and follows their renewal.
type certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	// seen describes the files as they were last read, successfully or not.
	seen [2]fileVersion
}

type fileVersion struct{ modified, size int64 }

func loadCertificate(certFile, keyFile string, log *slog.Logger) (*certificate, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile, log: log}
	if err := c.read(); err != nil {
		return nil, fmt.Errorf("the TLS certificate cannot be loaded; --tls-cert and --tls-key name matching PEM files: %w", err)
	}
	return c, nil
}

func (c *certificate) versions() (versions [2]fileVersion) {
	for i, name := range []string{c.certFile, c.keyFile} {
		if info, err := os.Stat(name); err == nil {
			versions[i] = fileVersion{info.ModTime().UnixNano(), info.Size()}
		}
	}
	return versions
}

func (c *certificate) read() error {
	c.seen = c.versions()
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.current = &pair
	}
	return err
}

// get looks at the files on each handshake, which costs far less than one.
func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.versions() == c.seen {
		return c.current, nil
	}
	if err := c.read(); err != nil {
		// A renewal writes two files, and may be halfway.
		c.log.Warn("the TLS files changed but cannot be loaded; the previous certificate stays in use", "error", err)
	} else {
		c.log.Info("loaded the renewed TLS certificate")
	}
	return c.current, nil
}
