// Package cli is Lanyard's command line. Each command has a file of its own,
// and one line in newRoot.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit statuses, on which scripts rely.
const (
	exitDone    = 0
	exitFailed  = 1
	exitUsage   = 2
	exitDiffers = 3
)

// errDiffers ends a command that found a difference, and has said so.
var errDiffers = errors.New("the server differs from the file")

// Main runs the command that the process was started with, and returns its
// exit status. The first SIGINT or SIGTERM asks the command to stop, and a
// second one ends the process.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return execute(ctx, newRoot())
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "lanyard",
		Short: "A gateway for identity verification webhooks",
		Long: `Lanyard stores Nametag's webhooks, strips personal data from them, delivers
them to your SIEM, raises alerts and decides account recoveries.

Exit status: 0 done, 1 failed, 2 wrong usage.`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("lanyard {{.Version}}\n")

	addGroup(root, "Run the gateway:", newServe(), newDemo())

	addGroup(root, "Work with a running gateway:",
		newStatus(), newConnect(), newImport(),
		newApply(), newSend(), newListen(), newEvents(), newAlerts(), newDeliveries(), newReplay(), newPolicy(), newLists(), newExport(), newErase(), newHolds(), newToken())

	addGroup(root, "Run recoveries:", newDecisions(), newApprove(), newBlock(), newBlocks(), newUnblock())

	addGroup(root, "Work on files, without a gateway:", newCheck(), newRedact(), newDetect(), newSchema())

	addGroup(root, "Maintain the store:", newBackup(), newRestore(), newVerify(), newMigrate(), newRotateKey(), newNewKey())

	root.AddCommand(newVersion())
	return root
}

// addGroup registers commands under one heading of the help text.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// execute runs root and reports its error. Whatever cobra refuses before a
// command starts is wrong usage; after that, only a usageError is.
func execute(ctx context.Context, root *cobra.Command) int {
	started := false
	onStart(root, func() { started = true })
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if errors.Is(err, errDiffers) {
		return exitDiffers
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	fmt.Fprintf(root.ErrOrStderr(), "lanyard: %s\n", printableLines(err.Error()))
	if _, usage := errors.AsType[usageError](err); started && !usage {
		return exitFailed
	}
	fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage and examples.\n", cmd.CommandPath())
	return exitUsage
}

// onStart arranges for started to be called when cmd, or any command below
// it, begins its work.
func onStart(cmd *cobra.Command, started func()) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			started()
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		onStart(sub, started)
	}
}
