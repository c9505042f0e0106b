package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/metrics"
)

// xdpEventNames is indexed by bpf.Report.
var xdpEventNames = []string{"none", "violations", "all"}

type xdpAttachFlags struct {
	options                            bpf.Options
	contracts                          xdpContractFlags
	buffer                             buffer.Config
	clock, unknown, events, discipline string
	pon, metrics                       string
	scenario                           scenarioFlags
}

func newXDPAttachCommand(place *xdpPlace) *cobra.Command {
	var x xdpAttachFlags
	cmd := &cobra.Command{
		Use:   "attach INTERFACE",
		Short: "Put the datapath on an interface",
		Long: `Put the datapath on an interface. It polices the cells that arrive in RFC 4717 pseudowire frames, or in UDP
datagrams. Other frames pass untouched. Survivors go to the network stack unless reflected or redirected.`,
		Example: `  cellrig xdp attach eth1 --pcr 10000 --cdvt 250us --redirect eth2
  cellrig xdp attach eth1 --udp-port 9000 --vc 1/100 --pcr 2Mbit/s --cdvt 1ms --unknown pass
  cellrig xdp attach eth1 --discipline pushout --capacity 16 --reflect
  cellrig xdp attach eth1 --pon pon-request-permit`,
		Args: oneInterface,
		RunE: func(cmd *cobra.Command, args []string) error {
			x.options.Interface = args[0]
			return x.run(cmd, place)
		},
	}
	x.contracts.add(cmd)
	flags, o := cmd.Flags(), &x.options
	flags.SortFlags = false
	flags.StringVar(&x.unknown, "unknown", "",
		"`pass|drop` the cells of a connection without a contract (default drop, or pass into a buffer alone)")
	flags.IntVar(&o.Connections, "connections", bpf.DefaultConnections, "the table holds `N` connections")
	flags.StringVar(&x.clock, "clock", "kernel",
		"`kernel|carried`: judge a cell as it arrives, or at the time that it carries")
	flags.Uint32Var(&o.Label, "pw-label", 0,
		fmt.Sprintf("the pseudowire's bottom MPLS `LABEL` (default %d)", bpf.DefaultLabel))
	flags.Uint16Var(&o.UDPPort, "udp-port", 0, "take cells from datagrams sent to this `PORT`, in place of a pseudowire")
	flags.IntVar(&x.buffer.Capacity, "capacity", 0, "add a buffer of so many `CELLS`; each frame is then a slot")
	flags.StringVar(&x.discipline, "discipline", "fifo", "the buffer's `NAME`: fifo, pushout, partial-sharing or ldoll")
	flags.IntVar(&x.buffer.Threshold, "threshold", 0, "in `CELLS`, for partial-sharing and ldoll")
	flags.StringVar(&x.pon, "pon", "", "run the line termination of this `SCENARIO`'s pon stage, in place of the policer")
	flags.StringArrayVar(&x.scenario.settings, "set", nil, "change that scenario, as `KEY=VALUE`")
	flags.BoolVar(&o.Reflect, "reflect", false, "send survivors back to their sender")
	flags.StringVar(&o.Redirect, "redirect", "", "send survivors out of another `INTERFACE`")
	flags.BoolVar(&o.Generic, "generic", false, "run in the network stack and not in the driver: slower, but always there")
	flags.StringVar(&x.events, "events", "none", "keep `none|violations|all` of the verdicts for 'xdp stats --events'")
	flags.StringVar(&x.metrics, "metrics", "", "stay, and "+metrics.FlagUsage)
	return cmd
}

func xdpChoice(flag, value string, choices ...string) (int, error) {
	i := slices.Index(choices, strings.ToLower(value))
	if i < 0 {
		return 0, fmt.Errorf("unknown --%s %q: use one of %s", flag, value, strings.Join(choices, ", "))
	}
	return i, nil
}

// complete fills in the options that flags give as words.
func (x *xdpAttachFlags) complete(cmd *cobra.Command, hasContracts bool) (err error) {
	o, changed := &x.options, cmd.Flags().Changed
	for _, name := range []string{"connections", "pw-label", "udp-port"} {
		if changed(name) && cmd.Flag(name).Value.String() == "0" {
			return fmt.Errorf("--%s cannot be 0: give another number, or leave it out", name)
		}
	}
	if x.pon != "" {
		for _, name := range []string{"unknown", "connections", "clock", "link"} {
			hasContracts = hasContracts || changed(name)
		}
		if hasContracts {
			return errors.New("a line termination has no policer: leave out --pon or the policer's flags")
		}
		if o.Line, err = x.lineConfig(cmd); err != nil {
			return err
		}
	} else if changed("set") {
		return errors.New("--set changes the scenario of --pon: give that too")
	}
	if changed("capacity") {
		o.Buffer = &x.buffer
		if x.buffer.Discipline, err = buffer.ParseDiscipline(x.discipline); err != nil {
			return err
		}
	} else if changed("discipline") || changed("threshold") {
		return errors.New("a buffer needs its size: give --capacity")
	}
	if x.unknown == "" {
		if x.unknown = "drop"; o.Buffer != nil && !hasContracts {
			x.unknown = "pass"
		}
	}
	unknown, err := xdpChoice("unknown", x.unknown, "pass", "drop")
	if err != nil {
		return err
	}
	clock, err := xdpChoice("clock", x.clock, "kernel", "carried")
	if err != nil {
		return err
	}
	events, err := xdpChoice("events", x.events, xdpEventNames...)
	o.Unknown = []police.Verdict{police.Pass, police.Drop}[unknown]
	o.CarriedClock, o.Events = clock == 1, bpf.Report(events)
	return err
}

// lineConfig starts the scenario and stops it as it asks for its line termination, so the two cannot differ.
func (x *xdpAttachFlags) lineConfig(cmd *cobra.Command) (*mac.Config, error) {
	s, err := x.scenario.load([]string{x.pon})
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(s.Path, func(stage scenario.Stage) bool { return stage.Kind == "pon" }) {
		return nil, fmt.Errorf("%s has no pon stage: 'cellrig example pon-request-permit' shows one", s.File)
	}
	var found *mac.Config
	engine := emulator.Engine{NewScheduler: func(config mac.Config) (mac.Scheduler, error) {
		found = &config
		return nil, context.Canceled
	}}
	if _, err := emulator.Run(cmd.Context(), s, emulator.Options{Engine: engine}); found == nil {
		return nil, err
	}
	return found, nil
}

func (x *xdpAttachFlags) run(cmd *cobra.Command, place *xdpPlace) error {
	contracts, err := x.contracts.read(cmd)
	if err != nil {
		return err
	}
	if err := x.complete(cmd, !contracts.empty()); err != nil {
		return err
	}
	var d *bpf.Datapath
	if err := inNamespace(place.namespace, func() error {
		d, err = bpf.Load(x.options)
		return err
	}); err != nil {
		return err
	}
	defer func() { _ = d.Close() }()
	if err := contracts.apply(d); errors.Is(err, police.ErrTableFull) {
		return fmt.Errorf("%w: raise --connections", err)
	} else if err != nil {
		return err
	}

	watch := &xdpWatch{cmd: cmd, place: place, datapath: d}
	if err := watch.serve(x.metrics); err != nil { // first, so that a busy port leaves the interface as it was
		return err
	}
	defer watch.close()
	if err := inNamespace(place.namespace, func() error { return attachAndPin(cmd, d, place.pinDir) }); err != nil {
		return err
	}
	fmt.Fprintln(cmd.OutOrStdout(), "Attached to", describeXDP(d.Options()))
	contracts.print(cmd.OutOrStdout())
	if contracts.empty() && x.options.Line == nil && x.options.Unknown == police.Drop {
		warn(cmd, "there is no contract, so every cell is dropped until 'cellrig xdp set' gives one")
	}
	if x.metrics == "" {
		return watch.checkLinks()
	}
	return watch.stay(nil)
}

func attachAndPin(cmd *cobra.Command, d *bpf.Datapath, pinDir string) error {
	if err := d.Attach(); err != nil {
		return err
	}
	if err := d.Pin(pinDir); err != nil {
		return err
	}
	if name, needed := d.NeedsPeerProgram(); needed {
		warn(cmd, name+" is a veth, which loses these frames unless its peer has an XDP program too; --generic needs none")
	}
	return nil
}

// describeXDP says what a datapath does, in a sentence that starts with its interface.
func describeXDP(o bpf.Options) string {
	parts := []string{fmt.Sprint("label ", o.Label), "kernel clock"}
	if o.UDPPort != 0 {
		parts[0] = fmt.Sprint("UDP port ", o.UDPPort)
	}
	if o.CarriedClock {
		parts[1] = "carried clock"
	}
	if o.Buffer != nil {
		parts = append(parts, fmt.Sprintf("%s buffer of %d", o.Buffer.Discipline, o.Buffer.Capacity))
	}
	output := "survivors"
	if o.Line != nil {
		parts, output = []string{fmt.Sprintf("PON line termination for %d terminals", o.Line.Terminals)}, "permits"
	}
	switch {
	case o.Reflect:
		output += " reflected"
	case o.Redirect != "":
		output += " redirected to " + o.Redirect
	default:
		output += " passed to the network stack"
	}
	return fmt.Sprintf("%s: %s, %s.", o.Interface, strings.Join(parts, ", "), output)
}
