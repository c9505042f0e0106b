package bpf

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/marker"
)

// MeterStats counts the frames of a packet meter, and the bytes that it counted for them, by colour.
type MeterStats struct {
	Contract       string
	Packets, Bytes [3]uint64
	Unmarked       uint64 // yellow frames that had no field to carry the colour
}

// These mirror meter.c.
type (
	meterProfile struct {
		rule       meterRule
		overhead   int32
		count      marker.Count
		colorInDEI bool
		_          [2]byte
		text       [256]byte
	}
	meterTally struct {
		packets, bytes [3]uint64
		unmarked       uint64
	}
	meterValue struct {
		_       uint64 // the lock
		tally   meterTally
		_       [3]uint64 // the buckets
		profile meterProfile
	}
)

var _ [unsafe.Sizeof(kernel.MeterMeter{})]byte = [unsafe.Sizeof(meterValue{})]byte{}

var errHasMeter = errors.New("it has a packet meter, and no connections: give --meter, or detach it and attach again")

func (o Options) validateMeter() error {
	if o.Label != 0 || o.UDPPort != 0 || o.OneToOne != (cell.VC{}) || o.Connections != 0 || o.Events != ReportNone ||
		o.Buffer != nil || o.Line != nil {
		return errors.New("a packet meter takes every frame, and has no connections, buffer or events")
	}
	return nil
}

func (d *Datapath) loadMeter(in *net.Interface) (*ebpf.Collection, error) {
	p := plan{
		programs: []string{kernel.MeterProgCellrigMeter, kernel.MeterProgSetMeter},
		settings: map[string]any{kernel.MeterVarCarriedClock: d.options.CarriedClock},
	}
	if err := p.addExit(d.options, in); err != nil {
		return nil, err
	}
	objects, err := meterObject.load(p)
	if err != nil {
		return nil, err
	}
	if objects.Maps[meterBaselineMap], err = ebpf.NewMap(&ebpf.MapSpec{
		Name: meterBaselineMap, Type: ebpf.Array, KeySize: 4, ValueSize: uint32(unsafe.Sizeof(meterTally{})), MaxEntries: 1,
	}); err != nil {
		objects.Close()
		return nil, failed("make a map", err)
	}
	return objects, nil
}

// SetMeter gives a datapath with [Options.Meter] its profile, which comes into force between two frames. Under traffic
// the buckets keep what they lack, so a change hands out no fresh burst. Until the first call every frame passes.
func (d *Datapath) SetMeter(contract marker.Contract) error {
	if !d.options.Meter {
		return errors.New("it was attached for cells: detach it, and attach it with the meter")
	}
	p, err := contract.Profile(datapath.Nanoseconds(datapath.STM1))
	if err != nil {
		return err
	}
	next := []meterProfile{{rule: meterRuleOf(p), overhead: int32(contract.Overhead), count: contract.Counted(),
		colorInDEI: contract.Field() == marker.FieldDEI}}
	counts := contract.Counted().String()
	if contract.Overhead != 0 {
		counts += fmt.Sprintf("%+d", contract.Overhead)
	}
	copy(next[0].text[:], fmt.Sprintf("%s; counts %s; colour in %s", contract, counts, contract.Field()))
	code, err := d.objects.Programs[kernel.MeterProgSetMeter].Run(&ebpf.RunOptions{Data: bytesOf(next)})
	if err == nil && code != xdpPass {
		err = fmt.Errorf("the program returned %d", code)
	}
	return failed("set the meter", err)
}

func (d *Datapath) readMeter() (m meterValue, err error) {
	err = d.objects.Maps[kernel.MeterMapMeter].LookupWithFlags(uint32(0), unsafe.Pointer(&m), ebpf.LookupLock)
	return m, failed("read the meter", err)
}

// meterStats reads the baseline first, so that it is never the greater.
func (d *Datapath) meterStats() (*MeterStats, error) {
	var baseline meterTally
	if err := lookupPrefix(d.objects.Maps[meterBaselineMap], &baseline); err != nil {
		return nil, failed("read the meter", err)
	}
	m, err := d.readMeter()
	for i, count := range wordsOf(&baseline) {
		wordsOf(&m.tally)[i] -= count
	}
	return &MeterStats{string(bytes.TrimRight(m.profile.text[:], "\x00")), m.tally.packets, m.tally.bytes, m.tally.unmarked}, err
}

// meterBaselineMap is as baselineMap, for the meter's own counts.
const meterBaselineMap = "meter_baseline"

func (d *Datapath) zeroMeter() error {
	m, err := d.readMeter()
	if err != nil {
		return err
	}
	return failed("zero the counters", d.objects.Maps[meterBaselineMap].Put(uint32(0), bytesOf([]meterTally{m.tally})))
}
