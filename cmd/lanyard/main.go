// Command lanyard is a self-hosted gateway for identity verification webhooks.
package main

import (
	"os"

	"github.com/lanyard-gateway/lanyard/internal/cli"
)

func main() {
	os.Exit(cli.Main())
}
