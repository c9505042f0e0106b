package rig

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/text"
)

// XDPConnections names channels, as VPI/VCI, and virtual paths, by VPI.
type XDPConnections struct {
	VCs, VPs []string
}

func (c XDPConnections) parse() (channels []cell.VC, paths []uint16, _ error) {
	vps := slices.Clone(c.VPs)
	for _, typed := range c.VCs {
		if vpi, isPath := strings.CutSuffix(typed, "/*"); isPath { // as stats prints one
			vps = append(vps, vpi)
			continue
		}
		vc, err := trace.ParseVC(typed)
		if err != nil {
			return nil, nil, ofFlag("vc", err)
		}
		channels = append(channels, vc)
	}
	for _, typed := range vps {
		vpi, err := text.ParseWhole(typed)
		if err != nil || !vpi.IsUint64() || vpi.Uint64() > uint64(cell.NNI.MaxVPI()) {
			return nil, nil, fmt.Errorf("--vp: %q is not a VPI from 0 to %d", typed, cell.NNI.MaxVPI())
		}
		paths = append(paths, uint16(vpi.Uint64()))
	}
	slices.SortFunc(channels, func(a, b cell.VC) int { return cmp.Or(cmp.Compare(a.VPI, b.VPI), cmp.Compare(a.VCI, b.VCI)) })
	slices.Sort(paths)
	return slices.Compact(channels), slices.Compact(paths), nil
}

// XDPContracts are the ways to give contracts to [XDPAttach] and [XDPSet].
type XDPContracts struct {
	// Contract, or else Bucket, is for the named connections. With none named it is the default, which every connection
	// without a contract of its own follows separately.
	Contract police.ContractText
	Bucket   *police.Bucket // in nanoseconds
	XDPConnections
	// Contracts is a file with a contract for each connection.
	Contracts string
	// Link sets the length of a slot. Empty is stm-1.
	Link string
	// Meter takes the place of all those: one packet meter over every frame of the interface.
	Meter marker.ContractText
}

// kernelContracts is what the options ask for.
type kernelContracts struct {
	bpf.Contracts
	meter    *marker.Contract
	warnings []string
}

func (x XDPContracts) read() (all kernelContracts, err error) {
	if x.Meter != (marker.ContractText{}) {
		return x.readMeter()
	}
	link, err := datapath.ParseLink(cmp.Or(x.Link, "stm-1"))
	if err != nil {
		return all, ofFlag("link", err)
	}
	all.Channels, all.Paths = map[cell.VC]bpf.Contract{}, map[uint16]bpf.Contract{}
	if x.Contracts != "" {
		if err := all.addFile(x.Contracts, link); err != nil {
			return all, err
		}
	}
	typed, err := x.typed(link)
	if err != nil {
		return all, err
	}
	channels, paths, err := x.parse()
	switch {
	case err != nil:
		return all, err
	case len(channels)+len(paths) == 0:
		all.Default = typed
	case typed == nil && len(channels) > 0:
		return all, errors.New("--vc needs a contract: give --pcr or --splash")
	case typed == nil:
		return all, errors.New("--vp needs a contract: give --pcr or --splash")
	}
	for _, vc := range channels {
		all.Channels[vc] = *typed
	}
	for _, vpi := range paths {
		all.Paths[vpi] = *typed
	}
	return all, nil
}

// typed returns the contract or the leaky bucket that is not in a file, or nil.
func (x XDPContracts) typed(link datapath.Rate) (*bpf.Contract, error) {
	switch given, b := x.Contract != (police.ContractText{}), x.Bucket; {
	case b != nil && given:
		return nil, errors.New("give a contract (--pcr) or a leaky bucket (--splash), not both")
	case b != nil:
		profile, err := b.Profile()
		return &bpf.Contract{Profile: profile, Text: fmt.Sprintf("leaky bucket, splash %d, leak %d/ns, limit %d", b.Splash, b.Leak, b.Limit)}, err
	case !given:
		return nil, nil
	}
	contract, err := x.Contract.Parse()
	if err != nil {
		return nil, err
	}
	typed, err := kernelContract(contract, link)
	return &typed, err
}

func (c *kernelContracts) addFile(path string, link datapath.Rate) error {
	file, err := contracts.Options{Link: link}.Load(path)
	if err != nil {
		return err
	}
	c.warnings = file.Warnings
	for _, entry := range file.Entries {
		contract, err := kernelContract(entry.Contract, link)
		if err != nil {
			return fmt.Errorf("%s:%d: %w", file.Name, entry.Line, err)
		}
		before := c.count()
		if entry.VirtualPath {
			c.Paths[entry.VC.VPI] = contract
		} else {
			c.Channels[entry.VC] = contract
		}
		if c.count() == before {
			return fmt.Errorf("%s:%d: %s is listed for several interfaces of a capture: keep the contracts of one",
				file.Name, entry.Line, entry.Name())
		}
	}
	return nil
}

func kernelContract(contract police.Contract, link datapath.Rate) (bpf.Contract, error) {
	profile, err := contract.Profile(datapath.Nanoseconds(link))
	return bpf.Contract{Profile: profile, Text: contract.String()}, err
}

func (c *kernelContracts) count() int { return len(c.Channels) + len(c.Paths) }

func (c *kernelContracts) empty() bool { return c.Default == nil && c.count() == 0 && c.meter == nil }

func (c *kernelContracts) describe() (lines []string) {
	if c.meter != nil {
		return []string{"Meter: " + c.meter.String()}
	}
	if c.Default != nil {
		lines = append(lines, "Default contract: "+c.Default.Text)
	}
	if c.count() > 1 {
		return append(lines, fmt.Sprintf("Set the contracts of %d connections.", c.count()))
	}
	for vc, contract := range c.Channels {
		lines = append(lines, fmt.Sprintf("Contract of %s: %s", vc, contract.Text))
	}
	for vpi, contract := range c.Paths {
		lines = append(lines, fmt.Sprintf("Contract of %d/*: %s", vpi, contract.Text))
	}
	return lines
}
