package testbed

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
)

// ReplayContract is what Replay holds each connection to.
var ReplayContract = police.ContractText{PCR: "1000", CDVT: "10ms"}

// LineContracts are those of LineRate's connections, from 1/32 on. Each sends a quarter of STM-4, about 353,208 cells
// a second; the first conforms.
var LineContracts = []police.ContractText{
	{PCR: "stm-1", CDVT: "1ns"},
	{PCR: "300000", CDVT: "10us"},
	{PCR: "300000"},
	{PCR: "stm-1", CDVT: "1ns", SCR: "100000", MBS: "200", Conformance: "vbr.3"},
}

func profileOf(text police.ContractText) *police.Profile {
	contract, err := text.Parse()
	if err != nil {
		panic(err)
	}
	profile, err := contract.Profile(datapath.Nanoseconds(datapath.STM4))
	if err != nil {
		panic(err)
	}
	return profile
}

// judge is the Go policer, with one contract for every connection.
type judge struct {
	profile *police.Profile
	states  map[cell.VC]police.State
	counts  map[cell.VC]verdicts
}

func newJudge(profile *police.Profile) *judge {
	return &judge{profile, map[cell.VC]police.State{}, map[cell.VC]verdicts{}}
}

func (j *judge) add(at datapath.Tick, header cell.Header) {
	if vc := header.VC(cell.NNI); header.HasConnection(cell.NNI) {
		state, counts := j.states[vc], j.counts[vc]
		counts[state.Judge(j.profile, at, header.CLP())]++
		j.states[vc], j.counts[vc] = state, counts
	}
}

// Replay sends a capture, or its start if limit is not zero, through a policer on the kernel's clock. Lateness moves
// cells, so the counts come near those predicted from the capture, and equal those from the times of arrival.
func (b *Bed) Replay(ctx context.Context, capture string, limit time.Duration) (_ *Outcome, err error) {
	profile := profileOf(ReplayContract)
	d, err := b.attach(bpf.Options{Events: bpf.ReportAll}, func(d *bpf.Datapath) error {
		return d.SetDefault(bpf.Contract{Profile: profile})
	})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()

	arrived, eventsRead := newJudge(profile), make(chan error)
	watching, stopWatching := context.WithCancel(ctx)
	go func() {
		eventsRead <- d.ReadEvents(watching, func(events []bpf.Event) error {
			for _, event := range events {
				arrived.add(event.Time, event.Header)
			}
			return nil
		})
	}()
	args := []string{"--replay", capture, "--tx", "packet:" + b.generatorOut}
	if limit > 0 {
		args = append(args, "--duration", fmt.Sprintf("%dns", limit))
	}
	o, err := b.carry(ctx, d, "", args...)
	stopWatching()
	if err = errors.Join(err, <-eventsRead); err != nil {
		return nil, err
	}
	if o.Generator.Pace == nil {
		return nil, fmt.Errorf("%s: too few cells were sent to measure: give a longer capture or limit", capture)
	}
	o.exact = arrived.counts
	o.predicted, err = predictCapture(capture, o.Generator.Pace.Cells, profile)
	return o, err
}

func predictCapture(capture string, cells uint64, profile *police.Profile) (map[cell.VC]verdicts, error) {
	reader, err := trace.Open(capture, trace.Options{})
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	planned := newJudge(profile)
	for records, err := range reader.Batches() {
		if err != nil {
			return nil, err
		}
		for _, record := range records[:min(uint64(len(records)), cells)] {
			planned.add(record.Time, record.Cell.Header)
			cells--
		}
	}
	return planned.counts, nil
}

func lineVC(connection int) cell.VC { return cell.VC{VPI: 1, VCI: uint16(32 + connection)} }

// LineRate fills every slot of STM-4, 28 cells a frame. The policer reads the times in the cells, so its counts must
// equal the prediction.
func (b *Bed) LineRate(ctx context.Context, duration time.Duration) (_ *Outcome, err error) {
	slots := int64(duration.Seconds() * datapath.STM4.Float())
	scenario := fmt.Sprintf("link: stm-4\nduration: %d slots\nsources:\n", slots)
	contracts := map[cell.VC]bpf.Contract{}
	for i, text := range LineContracts {
		scenario += fmt.Sprintf("  - {type: cbr, period: %d, phase: %d}\n", len(LineContracts), i)
		contracts[lineVC(i)] = bpf.Contract{Profile: profileOf(text)}
	}
	d, err := b.attach(bpf.Options{CarriedClock: true, Unknown: police.Drop}, func(d *bpf.Datapath) error {
		return d.Set(contracts)
	})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	o, err := b.carry(ctx, d, scenario, "-", "--tx", "packet:"+b.generatorOut+",cells=28")
	if err != nil {
		return nil, err
	}
	o.predicted = map[cell.VC]verdicts{}
	slot := datapath.Nanoseconds(datapath.STM4).Interval(datapath.STM4)
	for i := range LineContracts {
		o.predicted[lineVC(i)] = predictPeriodic(contracts[lineVC(i)].Profile, slot, int64(i), slots)
	}
	return o, nil
}

// predictPeriodic judges one of LineRate's connections. A test cell carries the first whole nanosecond of its slot.
func predictPeriodic(profile *police.Profile, slot *big.Rat, first, end int64) (counts verdicts) {
	var state police.State
	nanoseconds, slots := slot.Num().Int64(), slot.Denom().Int64()
	for n := first; n < end; n += int64(len(LineContracts)) {
		counts[state.Judge(profile, datapath.Tick((n*nanoseconds+slots-1)/slots), 0)]++
	}
	return counts
}
