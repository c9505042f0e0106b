package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// xdpContractFlags are the ways to give contracts to attach and set.
type xdpContractFlags struct {
	contract contractFlags
	bucket   police.Bucket
	vcs      []string
}

func (x *xdpContractFlags) add(cmd *cobra.Command) {
	x.contract.add(cmd)
	flags := cmd.Flags()
	flags.Int64Var(&x.bucket.Splash, "splash", 0, "a leaky bucket in place of a contract: the `UNITS` that a cell adds")
	flags.Int64Var(&x.bucket.Leak, "leak", 1, "the `UNITS` that leak from it each nanosecond")
	flags.Int64Var(&x.bucket.Limit, "limit", 0, "the highest level at which it accepts a cell, in `UNITS`")
	flags.StringSliceVar(&x.vcs, "vc", nil, "give the contract to `VPI/VCI` only; may be repeated (default: to each)")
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
		vc, err := parseXDPConnection(text)
		if err != nil {
			return all, err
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
	profile, err := contract.Profile(clock)
	return &bpf.Contract{Profile: profile, Text: contract.String()}, err
}

func parseXDPConnection(text string) (cell.VC, error) {
	path, channel, _ := strings.Cut(text, "/")
	vpi, badVPI := strconv.ParseUint(strings.TrimSpace(path), 10, 12)
	vci, badVCI := strconv.ParseUint(strings.TrimSpace(channel), 10, 16)
	if badVPI != nil || badVCI != nil {
		return cell.VC{}, fmt.Errorf("--vc %q is not a connection: write VPI/VCI, up to 4095/65535, such as 10/103", text)
	}
	return cell.VC{VPI: uint16(vpi), VCI: uint16(vci)}, nil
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
