package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/store/durable"
)

// welcome hands over the first owner key and a link that signs in. Output that is
// no terminal usually ends up in a log, so there they go to a file.
func (loc *storeLocation) welcome(ctx context.Context, out io.Writer, n *node.Node, start admin.Start) error {
	link, err := console.SignInLink(ctx, n.Store, n.URL, start.KeyID)
	if err != nil {
		link = n.URL + "/signin" // The key must be handed over regardless, and signs in there.
	}
	secrets, what := "Sign in, once, at: "+link+"\n", "A link that signs in is"
	if start.OwnerKey != "" {
		secrets, what = "Owner key: "+start.OwnerKey+"\n"+secrets, "The owner key and a link that signs in are"
	}
	fmt.Fprintf(out, "This is Lanyard's first start. The console is at %s/\n", n.URL)
	if os.Getenv(masterKeyVariable) == "" {
		fmt.Fprintf(out, "Keep a copy of %s: without it, neither the store nor a backup can be read.\n", loc.keyFile())
	}
	if isTerminal(out) {
		fmt.Fprintf(out, "This is shown only now:\n\n%s\n", secrets)
		return nil
	}
	path := filepath.Join(loc.data, "first-start.txt")
	_ = os.Remove(path) // One may be left from an earlier store.
	switch err := durable.CreateSecret(path, secrets); {
	case err == nil:
		fmt.Fprintf(out, "%s in this file; delete it once you have signed in: %s\n", what, path)
	case start.OwnerKey != "":
		return fmt.Errorf("the owner key cannot be saved; make another with `lanyard new-key`: %w", err)
	}
	return nil
}
