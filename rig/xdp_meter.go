package rig

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/internal/table"
)

// XDPMeter is what a packet meter on an interface has counted. Its colours are those of `police --meter --json`.
type XDPMeter struct {
	Contract string `json:"contract"`
	contracts.ColorCounts
	// Unmarked counts the yellow frames that had no field to carry the colour.
	Unmarked uint64 `json:"unmarked"`
}

func xdpMeterOf(s *bpf.MeterStats) *XDPMeter {
	if s == nil {
		return nil
	}
	return &XDPMeter{s.Contract, contracts.CountColors(s.Packets, s.Bytes), s.Unmarked}
}

// readMeter is [XDPContracts.read] for a packet meter.
func (x XDPContracts) readMeter() (all kernelContracts, _ error) {
	if x.Contract.PCR != "" || x.Bucket != nil || x.Contracts != "" || len(x.VCs)+len(x.VPs) > 0 {
		return all, errors.New("give an ATM contract or a packet meter, not both")
	}
	contract, err := x.Meter.Parse()
	if err == nil {
		_, err = contract.Profile(packetClock)
	}
	const usualFrame, usualMTU = 1514, 1500
	all.meter, all.warnings = &contract, contract.Warnings(int64(contract.Counted().Length(usualFrame, usualMTU, contract.Overhead)))
	return all, err
}

// apply gives a datapath the contracts or the meter.
func (c *kernelContracts) apply(d *bpf.Datapath) error {
	if c.meter != nil {
		return d.SetMeter(*c.meter)
	}
	return d.SetAll(c.Contracts)
}

func (m *XDPMeter) write(out *strings.Builder) {
	t := table.New("colour", "frames", "bytes", "").AlignRight(1, 3)
	t.Indent = 2
	t.Add(marker.Green, m.Green, m.GreenBytes, "passed")
	t.Add(marker.Yellow, m.Yellow, m.YellowBytes, "marked")
	t.Add(marker.Red, m.Red, m.RedBytes, "dropped")
	fmt.Fprintf(out, "Meter: %s\n\n%s", m.Contract, t)
}

func (m xdpMetrics) meter(s *bpf.MeterStats) {
	packets := m.counter("meter_packets", "Frames that the meter coloured.", "color")
	bytes := m.counter("meter_bytes", "The bytes that it counted for them.", "color")
	for color := range marker.Red + 1 {
		packets(s.Packets[color], color.String())
		bytes(s.Bytes[color], color.String())
	}
}
