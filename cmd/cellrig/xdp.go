package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/suggest"
)

func init() { commands = append(commands, newXDPCommand) }

// xdpPlace says where an interface and its state are.
type xdpPlace struct {
	namespace, pinDir string
}

func newXDPCommand() *cobra.Command {
	place := new(xdpPlace)
	cmd := &cobra.Command{
		Use:   "xdp attach|set|stats|detach INTERFACE",
		Short: "Run the policer, the buffer or a PON line termination on an interface, in the kernel",
		Long: `Run the policer, the buffer or a PON line termination on a network interface, in the kernel.
It stays there after the command ends, until it is detached. It needs Linux and root.`,
		Example: `  cellrig xdp attach eth1 --pcr 10000 --cdvt 250us --redirect eth2
  cellrig xdp set eth1 --vc 10/103 --pcr 20000 --scr 2500 --mbs 64 --conformance vbr.3
  cellrig xdp stats eth1
  cellrig xdp detach eth1`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			return fmt.Errorf("xdp has no command %q: did you mean %s? See 'cellrig xdp --help'",
				args[0], suggest.Nearest(args[0], []string{"attach", "set", "stats", "detach"}))
		},
	}
	flags := cmd.PersistentFlags()
	flags.StringVar(&place.namespace, "netns", "", "the interface's network namespace: a `NAME` of 'ip netns', or a path")
	flags.StringVar(&place.pinDir, "pin-dir", bpf.DefaultPinDir, "the `FOLDER` on a BPF file system that keeps the state")
	cmd.AddCommand(newXDPAttachCommand(place), newXDPSetCommand(place), newXDPStatsCommand(place),
		newXDPDetachCommand(place))
	return cmd
}

func oneInterface(cmd *cobra.Command, args []string) error {
	if len(args) != 1 || args[0] == "" {
		return fmt.Errorf("name one interface, as in '%s eth1'", cmd.CommandPath())
	}
	return nil
}

func (p *xdpPlace) open(name string) (d *bpf.Datapath, err error) {
	err = inNamespace(p.namespace, func() error {
		d, err = bpf.Open(p.pinDir, name)
		return err
	})
	if errors.Is(err, bpf.ErrNotAttached) {
		err = fmt.Errorf("%w; run 'cellrig xdp attach %s' first", err, name)
	}
	return d, err
}

func (p *xdpPlace) warnings(d *bpf.Datapath) (warnings []string, err error) {
	err = inNamespace(p.namespace, func() error {
		warnings = d.Warnings()
		return nil
	})
	return warnings, err
}

func newXDPSetCommand(place *xdpPlace) *cobra.Command {
	var flags xdpContractFlags
	cmd := &cobra.Command{
		Use:   "set INTERFACE",
		Short: "Add or change contracts under traffic, without refilling their buckets",
		Long: `Add or change contracts under traffic. Buckets keep their levels, so a change hands out no fresh burst.
A contract without --vc is the default, which every connection without its own follows separately.`,
		Example: `  cellrig xdp set eth1 --pcr 20000 --cdvt 250us
  cellrig xdp set eth1 --vc 10/103 --vc 10/104 --splash 34000 --leak 10 --limit 8000`,
		Args: oneInterface,
		RunE: func(cmd *cobra.Command, args []string) error {
			contracts, err := flags.read(cmd)
			if err != nil {
				return err
			}
			if contracts.empty() {
				return errors.New("there is nothing to set: give --pcr, --splash or --contracts")
			}
			d, err := place.open(args[0])
			if err != nil {
				return err
			}
			defer func() { _ = d.Close() }()
			if err := contracts.apply(d); errors.Is(err, police.ErrTableFull) {
				return fmt.Errorf("%s: %w: detach, and attach with a larger --connections", args[0], err)
			} else if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			contracts.print(cmd.OutOrStdout())
			warnings, err := place.warnings(d)
			warn(cmd, warnings...)
			return err
		},
	}
	flags.add(cmd)
	return cmd
}

func newXDPDetachCommand(place *xdpPlace) *cobra.Command {
	return &cobra.Command{
		Use:   "detach INTERFACE",
		Short: "Take cellrig off an interface and remove its state",
		Long: `Take cellrig off an interface and remove its state, and that of any interface that no longer exists.
Another program on the interface is left alone.`,
		Args: oneInterface,
		RunE: func(cmd *cobra.Command, args []string) error {
			err := inNamespace(place.namespace, func() error { return bpf.Detach(place.pinDir, args[0]) })
			gone := errors.Is(err, bpf.ErrNoInterface) || errors.Is(err, errNoNamespace)
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "Detached from %s.\n", args[0])
			} else if !gone && !errors.Is(err, bpf.ErrNotAttached) {
				return err
			}
			removed, failure := bpf.RemoveLeftovers(place.pinDir)
			if removed == 0 && err != nil {
				return err
			}
			if removed > 0 {
				fmt.Fprintf(cmd.OutOrStdout(), "Removed the state left by interfaces that are gone: %d.\n", removed)
			}
			return failure
		},
	}
}

var errNoNamespace = errors.New("there is no network namespace")
