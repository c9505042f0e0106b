package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/metrics"
	"github.com/cellrig/cellrig/rig"
)

// xdpContractFlags are the ways to give contracts to attach and set.
type xdpContractFlags struct {
	rig.XDPContracts
	contract contractFlags
	bucket   police.Bucket
	meter    meterFlags
}

func (x *xdpContractFlags) add(cmd *cobra.Command) {
	x.contract.add(cmd)
	topic(cmd, topicContract, func(flags *pflag.FlagSet) {
		flags.Int64Var(&x.bucket.Splash, "splash", 0, "a leaky bucket in place of a contract: the `UNITS` that a cell adds")
		flags.Int64Var(&x.bucket.Leak, "leak", 1, "the `UNITS` that leak from it each nanosecond")
		flags.Int64Var(&x.bucket.Limit, "limit", 0, "the highest level at which it accepts a cell, in `UNITS`")
		flags.StringSliceVar(&x.VCs, "vc", nil, "give the contract to `VPI/VCI` only; may be repeated (default: to each)")
		flags.StringSliceVar(&x.VPs, "vp", nil, "make it one contract over the virtual path `VPI`; may be repeated")
		flags.StringVar(&x.Contracts, "contracts", "", "a YAML, CSV or .xlsx `FILE` with a contract for each connection")
	})
	x.meter.add(cmd)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if !x.meter.given() {
			return nil
		}
		return x.meter.check("link", "connections", "capacity", "discipline", "threshold", "pon", "set", "one-to-one", "events")
	}
}

func (x *xdpContractFlags) options(cmd *cobra.Command) rig.XDPContracts {
	x.Contract, x.Meter, x.Link = x.contract.text, x.meter.text, typed(cmd, "link")
	if changed := cmd.Flags().Changed; changed("splash") || changed("leak") || changed("limit") {
		x.Bucket = &x.bucket
	}
	return x.XDPContracts
}

type xdpAttachCommand struct {
	options              rig.XDPAttachOptions
	contracts            xdpContractFlags
	buffer               buffer.Config
	discipline, oneToOne string
}

func newXDPAttachCommand(target *rig.XDPTarget) *cobra.Command {
	var x xdpAttachCommand
	o := &x.options
	cmd := &cobra.Command{
		Use:   "attach INTERFACE",
		Short: "Put the datapath on an interface",
		Long: `Put the datapath on an interface. It polices the cells that arrive in RFC 4717 pseudowire frames, or in UDP
datagrams. Other frames pass untouched. Survivors go to the network stack unless reflected or redirected.
With --meter it colours every packet instead: it drops red and marks yellow.`,
		Example: `  cellrig xdp attach eth1 --pcr 10000 --cdvt 250us --redirect eth2
  cellrig xdp attach eth1 --udp-port 9000 --vc 1/100 --pcr 2Mbit/s --cdvt 1ms --unknown pass
  cellrig xdp attach eth1 --discipline pushout --capacity 16 --reflect
  cellrig xdp attach eth1 --pon pon-request-permit
  cellrig xdp attach eth1 --meter rfc2697 --cir 10Mbit/s --cbs 15000 --ebs 30000 --redirect eth2`,
		Args: oneInterface(target),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := x.parse(cmd); err != nil {
				return err
			}
			o.XDPTarget, o.Attached = *target, func(change *rig.XDPChange) { showChange(cmd, change) }
			defer watching(cmd, &o.XDPWatch, o.Metrics != "")()
			_, err := rig.XDPAttach(cmd.Context(), *o)
			return err
		},
	}
	x.contracts.add(cmd)
	topic(cmd, "Policer", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Unknown, "unknown", "",
			"`pass|drop` the cells of a connection without a contract (default drop, or pass into a buffer alone)")
		flags.IntVar(&o.Connections, "connections", 0, fmt.Sprintf("the table holds `N` connections (default %d)", bpf.DefaultConnections))
		flags.StringVar(&o.Clock, "clock", "", "`kernel|carried`: judge a cell as it arrives (default), or at the time that it carries")
	})
	topic(cmd, "Buffer", func(flags *pflag.FlagSet) {
		flags.IntVar(&x.buffer.Capacity, "capacity", 0, "add a buffer of so many `CELLS`; each frame is then a slot")
		flags.StringVar(&x.discipline, "discipline", "fifo", "the buffer's `NAME`: fifo, pushout, partial-sharing or ldoll")
		flags.IntVar(&x.buffer.Threshold, "threshold", 0, "in `CELLS`, for partial-sharing and ldoll")
	})
	topic(cmd, "Line termination", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.PON.Name, "pon", "", "run the line termination of this `SCENARIO`'s pon stage, in place of the policer")
		flags.StringArrayVar(&o.PON.Set, "set", nil, "change that scenario, as `KEY=VALUE`")
	})
	topic(cmd, "Frames", func(flags *pflag.FlagSet) {
		flags.Uint32Var(&o.Label, "pw-label", 0, fmt.Sprintf("the pseudowire's MPLS `LABEL` (default %d)", bpf.DefaultLabel))
		flags.StringVar(&x.oneToOne, "one-to-one", "", "read the pseudowire in a one-to-one mode, as the cells of `VPI/VCI`")
		flags.Uint16Var(&o.UDPPort, "udp-port", 0, "take cells from datagrams sent to this `PORT`, in place of a pseudowire")
		flags.StringVar(&o.Layout, "layout", "", "read the headers of those cells as `uni|nni` (default nni)")
		flags.BoolVar(&o.Reflect, "reflect", false, "send survivors back to their sender")
		flags.StringVar(&o.Redirect, "redirect", "", "send survivors out of another `INTERFACE`")
		flags.BoolVar(&o.Generic, "generic", false, "run in the network stack and not in the driver: slower, but always there")
	})
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Events, "events", "none", "keep `none|violations|all` of the verdicts for 'xdp stats --events'")
		flags.StringVar(&o.Metrics, "metrics", "", "stay, and "+metrics.FlagUsage)
	})
	return cmd
}

func (x *xdpAttachCommand) parse(cmd *cobra.Command) (err error) {
	o := &x.options
	for _, name := range []string{"connections", "pw-label", "udp-port"} {
		if typed(cmd, name) == "0" {
			return fmt.Errorf("--%s cannot be 0: give another number, or leave it out", name)
		}
	}
	if changed := cmd.Flags().Changed; changed("capacity") {
		o.Buffer = &x.buffer
		x.buffer.Discipline, err = buffer.ParseDiscipline(x.discipline)
	} else if changed("discipline") || changed("threshold") {
		return errors.New("a buffer needs its size: give --capacity")
	}
	o.XDPContracts, o.OneToOne = x.contracts.options(cmd), parseGiven(&err, "one-to-one", x.oneToOne, trace.ParseVC)
	return errors.Join(err, refuseEmpty(cmd, "clock", "events", "link", "one-to-one"))
}
