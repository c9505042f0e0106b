package rig

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// takeMeter puts the options' packet meter on the design's clock.
func (d *design) takeMeter() error {
	switch {
	case d.Block != vectors.Meter:
		return fmt.Errorf("the block %s takes cells: a packet meter's profile is for the block meter", d.Block)
	case d.Contract != police.ContractText{}:
		return errors.New("the block meter takes a packet meter's profile, and not an ATM contract")
	case d.Scenario != "":
		return errors.New("a scenario sends cells, and the meter takes packets: use --trace or --random")
	case d.Meter == marker.ContractText{} && d.Trace != "":
		return errors.New("--trace needs a profile to colour its packets by: give --meter, --cir and --cbs")
	case d.Meter == marker.ContractText{}:
		return nil
	}
	contract, err := d.Meter.Parse()
	if err == nil {
		d.config.Meter, err = contract.Profile(d.clock)
	}
	return err
}

// recordPackets returns the suite of a packet trace, whose first packet is near time 0.
func (d *design) recordPackets() (_ *vectors.Suite, recording vectors.Recording, err error) {
	contract := d.config.Meter.Contract()
	reader, err := openPackets(d.Trace, trace.PacketOptions{Options: d.Read, Contract: contract}, d.Progress)
	if err != nil {
		return nil, recording, err
	}
	defer func() { _ = reader.Close() }()
	// One packet too many has a trace refused, where stopping at the limit would cut it silently.
	most := cmp.Or(d.Cells, vectors.MaxCells+1)
	var packets []marker.Packet
	for batch, err := range reader.Batches() {
		if err != nil {
			return nil, recording, err
		}
		if packets = append(packets, batch.Packets[:min(len(batch.Packets), most-len(packets))]...); len(packets) == most {
			break
		}
	}
	origin, latest, held := packets[0].Time, packets[0].Time, 0
	if inTrace, err := contract.Profile(packetClock); err == nil && contract.Refill == marker.Stepped {
		period := datapath.Tick(inTrace.Rule().Scale) // of the grid of whole bytes, which keeps its phase
		origin -= (origin%period + period) % period
	}
	ratio := new(big.Rat).Quo(d.clock.TicksPerSecond().Rat(), packetClock.TicksPerSecond().Rat())
	var largest uint32
	for i := range packets {
		p := &packets[i]
		if p.Time < latest {
			held++
		}
		latest, largest = max(latest, p.Time), max(largest, p.Length)
		ticks := new(big.Int).SetUint64(uint64(latest - origin))
		if ticks.Mul(ticks, ratio.Num()).Quo(ticks, ratio.Denom()).BitLen() > 62 {
			return nil, recording, errors.New("the traffic lasts more than 2^62 ticks: use a longer tick, or fewer packets")
		}
		if p.Time = datapath.Tick(ticks.Int64()); int(p.Flow) == len(recording.Connections) {
			recording.Connections = append(recording.Connections, cmp.Or(reader.Describe(p.Flow), reader.Label(p.Flow)))
		}
	}
	recording.Warnings = append(append(contract.Warnings(int64(largest)), reader.Warnings()...), tableWarnings(reader, d.Meter)...)
	if held > 0 {
		recording.Warnings = append(recording.Warnings, fmt.Sprintf("%s: a hardware counter cannot step back, so the packets "+
			"that do (%d) take the latest time before them", reader.Name(), held))
	}
	suite, err := vectors.PacketTraffic(d.config, packets)
	return suite, recording, err
}
