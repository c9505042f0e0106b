package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/internal/metrics"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newXDPCommand) }

func newXDPCommand() *cobra.Command {
	target := new(rig.XDPTarget)
	cmd := &cobra.Command{
		Use:   "xdp attach|set|remove|stats|zero|list|detach [INTERFACE]",
		Short: "Run the policer, the buffer or a PON line termination on an interface, in the kernel",
		Long: `Run the policer, the buffer or a PON line termination on a network interface, in the kernel.
It stays there after the command ends, until it is detached. It needs Linux 6.1 or later, and root.`,
		Example: `  cellrig xdp attach eth1 --pcr 10000 --cdvt 250us --redirect eth2
  cellrig xdp set eth1 --vc 10/103 --pcr 20000 --scr 2500 --mbs 64 --conformance vbr.3
  cellrig xdp stats eth1
  cellrig xdp detach eth1`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			var names []string
			for _, below := range cmd.Commands() {
				names = append(names, below.Name())
			}
			return fmt.Errorf("xdp has no command %q: did you mean %s? See 'cellrig xdp --help'", args[0], suggest.Nearest(args[0], names))
		},
	}
	flags := cmd.PersistentFlags()
	flags.StringVar(&target.Namespace, "netns", "", "the interface's network namespace: a `NAME` of 'ip netns', or a path")
	flags.StringVar(&target.PinDir, "pin-dir", bpf.DefaultPinDir, "the `FOLDER` on a BPF file system that keeps the state")
	cmd.AddCommand(newXDPAttachCommand(target), newXDPSetCommand(target), newXDPRemoveCommand(target), newXDPStatsCommand(target),
		newXDPZeroCommand(target), newXDPListCommand(target), newXDPDetachCommand(target))
	return cmd
}

// oneInterface takes a command's one argument as the target's interface.
func oneInterface(target *rig.XDPTarget) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 || args[0] == "" {
			return fmt.Errorf("name one interface, as in '%s eth1'", cmd.CommandPath())
		}
		target.Interface = args[0]
		return nil
	}
}

// changing prints what a job changed.
func changing(job func() (*rig.XDPChange, error)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		change, err := job()
		if change != nil {
			showChange(cmd, change)
		}
		return err
	}
}

func showChange(cmd *cobra.Command, change *rig.XDPChange) {
	_ = change.WriteTable(cmd.OutOrStdout()) // main reports a failed write
	warn(cmd, change.Warnings...)
}

// watching has a job that stays tell of what happens, and end at an interrupt.
func watching(cmd *cobra.Command, watch *rig.XDPWatch, stays bool) (release func()) {
	watch.Notice = func(text string) { cmd.PrintErrln(text) }
	watch.Warn = func(text string) { warn(cmd, text) }
	if !stays {
		return func() {}
	}
	ctx, release := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	cmd.SetContext(ctx)
	return release
}

func newXDPSetCommand(target *rig.XDPTarget) *cobra.Command {
	var flags xdpContractFlags
	cmd := &cobra.Command{
		Use:   "set INTERFACE",
		Short: "Add or change contracts under traffic, without refilling their buckets",
		Long: `Add or change contracts under traffic. Buckets keep their levels, so a change hands out no fresh burst.
A contract without --vc or --vp is the default, which every connection without its own follows separately.`,
		Example: `  cellrig xdp set eth1 --pcr 20000 --cdvt 250us
  cellrig xdp set eth1 --vp 9 --pcr 34Mbit/s --cdvt 1ms
  cellrig xdp set eth1 --vc 10/103 --vc 10/104 --splash 34000 --leak 10 --limit 8000`,
		Args: oneInterface(target),
	}
	cmd.RunE = changing(func() (*rig.XDPChange, error) {
		return rig.XDPSet(rig.XDPSetOptions{XDPTarget: *target, XDPContracts: flags.options(cmd)})
	})
	flags.add(cmd)
	return cmd
}

func newXDPRemoveCommand(target *rig.XDPTarget) *cobra.Command {
	var connections rig.XDPConnections
	cmd := &cobra.Command{
		Use:     "remove INTERFACE",
		Short:   "Take connections out of the table, with their contracts and buckets",
		Example: "  cellrig xdp remove eth1 --vc 10/103 --vp 9",
		Args:    oneInterface(target),
		RunE: changing(func() (*rig.XDPChange, error) {
			return rig.XDPRemove(rig.XDPRemoveOptions{XDPTarget: *target, XDPConnections: connections})
		}),
	}
	cmd.Flags().StringSliceVar(&connections.VCs, "vc", nil, "remove the channel `VPI/VCI`; may be repeated")
	cmd.Flags().StringSliceVar(&connections.VPs, "vp", nil, "remove the contract of the virtual path `VPI`; may be repeated")
	return cmd
}

func newXDPZeroCommand(target *rig.XDPTarget) *cobra.Command {
	return &cobra.Command{
		Use:   "zero INTERFACE",
		Short: "Zero the counters; contracts, bucket levels and buffered cells stay",
		Args:  oneInterface(target),
		RunE:  changing(func() (*rig.XDPChange, error) { return rig.XDPZero(*target) }),
	}
}

func newXDPDetachCommand(target *rig.XDPTarget) *cobra.Command {
	return &cobra.Command{
		Use:   "detach INTERFACE",
		Short: "Take cellrig off an interface and remove its state",
		Long: `Take cellrig off an interface and remove its state, and that of any interface that no longer exists.
Another program on the interface is left alone.`,
		Args: oneInterface(target),
		RunE: changing(func() (*rig.XDPChange, error) { return rig.XDPDetach(*target) }),
	}
}

func newXDPListCommand(target *rig.XDPTarget) *cobra.Command {
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the interfaces to which cellrig is attached",
		Args:  needArguments(),
		RunE: func(*cobra.Command, []string) error {
			result, err := rig.XDPList(*target)
			if err != nil {
				return err
			}
			return output.show(outcome{document: result, warnings: result.Warnings, table: result.WriteTable})
		},
	}
	output.add(cmd)
	return cmd
}

func newXDPStatsCommand(target *rig.XDPTarget) *cobra.Command {
	var (
		o      rig.XDPStatsOptions
		output outputFlags
		events bool
	)
	cmd := &cobra.Command{
		Use:   "stats INTERFACE",
		Short: "Show what the datapath has counted, or its verdicts",
		Args:  oneInterface(target),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if events && output.json {
				return errors.New("events are written as CSV: leave out --json or --events")
			}
			if o.XDPTarget = *target; events {
				o.Events = cmd.OutOrStdout()
			}
			defer watching(cmd, &o.XDPWatch, o.Follow || o.Metrics != "")()
			result, err := rig.XDPStats(cmd.Context(), o)
			if err != nil {
				return err
			}
			var table func(io.Writer) error
			if !events {
				table = result.WriteTable
			}
			return output.show(outcome{document: result, warnings: result.Warnings, table: table})
		},
	}
	output.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&events, "events", false, "print the waiting verdicts as CSV, in place of the counts")
		flags.BoolVarP(&o.Follow, "follow", "f", false, "until Ctrl-C, print a line each second, or events as they come")
		flags.StringVar(&o.Metrics, "metrics", "", "stay, and "+metrics.FlagUsage)
	})
	return cmd
}
