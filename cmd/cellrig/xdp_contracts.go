package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

// xdpContractFlags are the ways to give contracts to attach and set.
type xdpContractFlags struct {
	contract contractFlags
	bucket   police.Bucket
	vcs      []string
	file     string
}

func (x *xdpContractFlags) add(cmd *cobra.Command) {
	x.contract.add(cmd)
	flags := cmd.Flags()
	flags.Int64Var(&x.bucket.Splash, "splash", 0, "a leaky bucket in place of a contract: the `UNITS` that a cell adds")
	flags.Int64Var(&x.bucket.Leak, "leak", 1, "the `UNITS` that leak from it each nanosecond")
	flags.Int64Var(&x.bucket.Limit, "limit", 0, "the highest level at which it accepts a cell, in `UNITS`")
	flags.StringSliceVar(&x.vcs, "vc", nil, "give the contract to `VPI/VCI` only; may be repeated (default: to each)")
	flags.StringVar(&x.file, "contracts", "", "a YAML or CSV `FILE` with a contract for each connection")
}

// xdpContracts is what the flags ask for.
type xdpContracts struct {
	fallback *bpf.Contract
	own      map[cell.VC]bpf.Contract
}

func (x *xdpContractFlags) read(cmd *cobra.Command) (all xdpContracts, err error) {
	link, err := x.contract.linkRate()
	if err != nil {
		return all, err
	}
	clock := datapath.Nanoseconds(link)
	all.own = map[cell.VC]bpf.Contract{}
	if x.file != "" {
		if err := all.addFile(x.file, clock); err != nil {
			return all, err
		}
	}
	typed, err := x.typed(cmd, clock)
	switch {
	case err != nil:
		return all, err
	case len(x.vcs) == 0:
		all.fallback = typed
	case typed == nil:
		return all, errors.New("--vc needs a contract: give --pcr or --splash")
	}
	for _, text := range x.vcs {
		vc, err := trace.ParseVC(text)
		if err != nil {
			return all, fmt.Errorf("--vc: %w", err)
		}
		all.own[vc] = *typed
	}
	return all, nil
}

// typed returns the contract or the leaky bucket on the command line, or nil.
func (x *xdpContractFlags) typed(cmd *cobra.Command, clock datapath.Clock) (*bpf.Contract, error) {
	changed := cmd.Flags().Changed
	switch bucket := changed("splash") || changed("leak") || changed("limit"); {
	case bucket && x.contract.given():
		return nil, errors.New("give a contract (--pcr) or a leaky bucket (--splash), not both")
	case bucket:
		profile, err := x.bucket.Profile()
		text := fmt.Sprintf("leaky bucket, splash %d, leak %d/ns, limit %d", x.bucket.Splash, x.bucket.Leak, x.bucket.Limit)
		return &bpf.Contract{Profile: profile, Text: text}, err
	case !x.contract.given():
		return nil, nil
	}
	contract, err := x.contract.text.Parse()
	if err != nil {
		return nil, err
	}
	typed, err := kernelContract(contract, clock)
	return &typed, err
}

func (c xdpContracts) addFile(path string, clock datapath.Clock) error {
	file, err := contracts.Load(path)
	if err != nil {
		return err
	}
	for _, entry := range file.Entries {
		if _, twice := c.own[entry.VC]; twice {
			return fmt.Errorf("%s:%d: %s is listed for several interfaces of a capture: keep the contracts of one",
				file.Name, entry.Line, entry.VC)
		}
		if c.own[entry.VC], err = kernelContract(entry.Contract, clock); err != nil {
			return fmt.Errorf("%s:%d: %w", file.Name, entry.Line, err)
		}
	}
	return nil
}

func kernelContract(contract police.Contract, clock datapath.Clock) (bpf.Contract, error) {
	profile, err := contract.Profile(clock)
	return bpf.Contract{Profile: profile, Text: contract.String()}, err
}

func (c xdpContracts) empty() bool { return c.fallback == nil && len(c.own) == 0 }

func (c xdpContracts) apply(d *bpf.Datapath) error {
	if len(c.own) > 0 {
		if err := d.Set(c.own); err != nil {
			return err
		}
	}
	if c.fallback != nil {
		return d.SetDefault(*c.fallback)
	}
	return nil
}

func (c xdpContracts) print(w io.Writer) {
	if c.fallback != nil {
		fmt.Fprintln(w, "Default contract:", c.fallback.Text)
	}
	if len(c.own) > 1 {
		fmt.Fprintf(w, "Set the contracts of %d connections.\n", len(c.own))
		return
	}
	for vc, contract := range c.own {
		fmt.Fprintf(w, "Contract of %s: %s\n", vc, contract.Text)
	}
}
