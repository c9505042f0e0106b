// Package meters tests a packet meter as a black box, as package verify tests a cell policer.
//
// [Verify] says whether a device enforces a profile and, if not, what is wrong. [Identify] finds what it enforces with no
// profile given. Both send their own traffic to a [Device]. For files, [Stimulus] and [Survey] return that traffic, and
// [Judge] and [Examine] take what went in and what came out.
package meters

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
)

// Packet is a packet and when it was seen, in nanoseconds on any clock.
type Packet struct {
	marker.Packet
	// ID is the same before and after the device: a sequence number, or a hash of what a meter leaves alone.
	ID uint64
}

// Setup says how to test a device.
type Setup struct {
	// Contract is the claim. Identify reads only which bytes a length stands for, and where colours are carried.
	Contract  marker.Contract
	Tolerance verify.Tolerance

	Link     datapath.BitRate // the fastest that packets are sent; chosen from the contract if zero
	MaxFrame int              // the longest frame, with its FCS; 1518 if zero
	MaxBurst int64            // the deepest bucket that Identify looks for; 4 MB if zero

	// Frames says that the packets are Ethernet frames, with so many VLAN tags or the one that DEI needs.
	Frames bool
	Tags   int
	// RealTime keeps the traffic short, and to what an interface can send. It is for ports, and for frames to replay.
	RealTime bool
	MinGap   datapath.Tick // the least nanoseconds between packets that the device takes
	PerFlow  bool          // the device has a meter for each flow
	StepBack bool          // the device can be given a time before the last
}

// The limits of a test frame, with its FCS.
const (
	usualFrame = 1518
	jumboFrame = 9000
	vlanTag    = 4
)

// maxPackets keeps a stimulus and its answer within about 1 GB.
const maxPackets = 4_000_000

var nanoseconds = datapath.Nanoseconds(datapath.STM1)

func (s Setup) resolved() (Setup, error) {
	s.MaxFrame, s.MaxBurst = cmp.Or(s.MaxFrame, usualFrame), cmp.Or(s.MaxBurst, 4e6)
	switch {
	case s.MaxFrame < marker.MinFrame || s.MaxFrame > jumboFrame:
		return s, fmt.Errorf("the longest frame is %d to %d bytes, not %d", marker.MinFrame, jumboFrame, s.MaxFrame)
	case s.MaxBurst < usualFrame:
		return s, fmt.Errorf("the deepest bucket to look for must hold a packet, and %d bytes do not", s.MaxBurst)
	case s.Tolerance.Rate != nil && (s.Tolerance.Rate.Sign() < 0 || s.Tolerance.Rate.Cmp(big.NewRat(1, 2)) > 0):
		return s, errors.New("the tolerance of the rate must be from 0% to 50%")
	case s.counted(marker.MinFrame) < 1:
		return s, fmt.Errorf("with an overhead of %d the shortest frame counts as nothing", s.Contract.Overhead)
	}
	return s, nil
}

// ForFrames returns the setup for a capture. That is in real time unless the rates are beyond it.
func (s Setup) ForFrames() Setup {
	const overload = 1.5
	fastest := float64(cmp.Or(s.MaxFrame, usualFrame)) / realTimeGap
	second, _ := s.Contract.Second()
	s.Frames = true
	s.RealTime = max(bytesPerNanosecond(s.Link), overload*(bytesPerNanosecond(s.Contract.CIR)+bytesPerNanosecond(second))) <= fastest
	return s
}

func (s Setup) usesDEI() bool { return s.Frames && s.Contract.Field() == marker.FieldDEI }

// VLANTags returns how many tags a test frame has.
func (s Setup) VLANTags() int {
	if s.usesDEI() {
		return max(1, s.Tags)
	}
	return s.Tags
}

// shortest returns what the shortest test frame counts as. Tags must leave room for its stamp.
func (s Setup) shortest() int { return s.counted(marker.MinFrame + vlanTag*s.VLANTags()) }

// LongestFrame returns the length without FCS of the longest test frame.
func (s Setup) LongestFrame() int {
	return max(cmp.Or(s.MaxFrame, usualFrame), marker.MinFrame+vlanTag*s.VLANTags()) - marker.FCS
}

// counted returns what a test frame of so many bytes with its FCS counts as.
func (s Setup) counted(frame int) int {
	header := marker.EthernetHeader + vlanTag*s.VLANTags()
	frame -= marker.FCS
	return int(s.Contract.Counted().Length(frame, frame-header, s.Contract.Overhead))
}

// FrameLength returns the length without FCS of the test frame that counts as so many bytes.
func (s Setup) FrameLength(counted uint32) int {
	return int(counted) - s.counted(usualFrame) + usualFrame - marker.FCS
}

// bytesPerNanosecond converts a rate for planning and estimating.
func bytesPerNanosecond(r datapath.BitRate) float64 { return r.Float() / 8e9 }

// Device is a meter that can be sent packets. See [Engine] and [Ports].
type Device interface {
	// offer sends the packets after those of the trial so far, and adds what became of them.
	offer(ctx context.Context, t *trial, packets []event) error
}

// event is a packet offered to the device. It met the meter at some time from Time to late.
type event struct {
	marker.Packet
	late      datapath.Tick
	delay     datapath.Tick // if it was delivered
	test      testID
	burst     uint8 // its number within the test
	out       marker.Color
	delivered bool
	overtaken bool // it came out after a later packet
}

// trial is what was offered to a device, and what became of it.
type trial struct {
	events    []event
	matchedBy string
	lossy     bool // a packet may have gone missing outside the meter
	relative  bool // the delays count from the least
	linkFell  bool
	// hostLosses counts the packets that this machine had no room for as they came back.
	hostLosses, unsent, misinserted int
	warnings                        []string
}

func (t *trial) warnf(format string, args ...any) {
	t.warnings = append(t.warnings, fmt.Sprintf(format, args...))
}

func packetsOf(events []event) []Packet {
	packets := make([]Packet, len(events))
	for i := range events {
		packets[i] = Packet{events[i].Packet, uint64(i)}
	}
	return packets
}

// Stimulus returns the traffic that tests a contract. The same setup always gives the same packets.
func Stimulus(s Setup) ([]Packet, error) {
	events, err := planTests(s)
	return packetsOf(events), err
}

// Survey returns the traffic that shows what any meter enforces, from 8 kbit/s up to near the link's rate.
func Survey(s Setup) ([]Packet, error) {
	events, err := planSurvey(s, true)
	return packetsOf(events), err
}

// Verify tests a device against the setup's contract.
func Verify(ctx context.Context, s Setup, d Device) (*Result, error) {
	events, err := planTests(s)
	if err != nil {
		return nil, err
	}
	t := new(trial)
	if err := d.offer(ctx, t, events); err != nil {
		return nil, err
	}
	return t.verify(s), nil
}

// Judge is [Verify] for recorded traffic, which need not be the stimulus. Red packets may be missing from after.
func Judge(s Setup, before, after []Packet) (*Result, error) {
	if _, err := s.resolved(); err != nil {
		return nil, err
	}
	if _, err := s.Contract.Profile(nanoseconds); err != nil {
		return nil, err
	}
	t, err := match(before, after, s.Frames)
	if err != nil {
		return nil, err
	}
	for i, p := range before[1:] { // so that these need not be given again
		s.PerFlow, s.StepBack = s.PerFlow || p.Flow != 0, s.StepBack || p.Time < before[i].Time
	}
	// Other traffic can be judged even where there is no stimulus.
	if plan, err := planTests(s); (err != nil || !t.label(plan, before)) && t.matchedBy == "sequence" && len(before) > 1000 {
		t.warnf("the traffic is not the stimulus that these flags write, so it is judged as one test")
	}
	return t.verify(s), nil
}

// Identify finds what a device enforces. In real time it sends a short survey, and then tests of what that showed.
func Identify(ctx context.Context, s Setup, d Device) (*Identity, error) {
	links := []datapath.BitRate{s.Link}
	if s.RealTime && s.Link.IsZero() { // a slow device is spared the faster one
		links = []datapath.BitRate{datapath.BitsPerSecond(100e6), datapath.BitsPerSecond(600e6)}
	}
	var t *trial
	for _, s.Link = range links {
		events, err := planSurvey(s, !s.RealTime)
		if t = new(trial); err == nil {
			err = d.offer(ctx, t, events)
		}
		if err != nil {
			return nil, err
		}
		if !s.RealTime {
			break
		}
		rough, limited := t.roughContract(s)
		if !limited {
			continue
		}
		closer := s
		closer.Contract, closer.Link = rough, links[len(links)-1]
		events, rested := planCloserLook(closer)
		if events == nil { // the survey is all there is
			break
		}
		if rested { // the survey is then not needed, and its flood may have overrun more than the meter
			t = new(trial)
		}
		if err := d.offer(ctx, t, events); err != nil {
			return nil, err
		}
		break
	}
	return t.identify(s), nil
}

// Examine is [Identify] for recorded traffic, which need not be the survey.
func Examine(s Setup, before, after []Packet) (*Identity, error) {
	if _, err := s.resolved(); err != nil {
		return nil, err
	}
	t, err := match(before, after, s.Frames)
	if err != nil {
		return nil, err
	}
	if plan, err := planSurvey(s, true); err == nil {
		t.label(plan, before)
	}
	return t.identify(s), nil
}

// Engine returns a meter that takes time as an argument as a device.
func Engine(m marker.Meter) Device { return engineDevice{m} }

type engineDevice struct{ marker.Meter }

func (d engineDevice) offer(ctx context.Context, t *trial, events []event) error {
	const batch = 1024
	packets, colors := make([]marker.Packet, 0, batch), make([]marker.Color, batch)
	for from := 0; from < len(events); from += batch {
		some := events[from:min(from+batch, len(events))]
		packets = packets[:0]
		for i := range some {
			packets = append(packets, some[i].Packet)
		}
		if err := cmp.Or(ctx.Err(), d.Mark(packets, colors)); err != nil {
			return err
		}
		for i := range some {
			some[i].late, some[i].out, some[i].delivered = some[i].Time, colors[i], colors[i] != marker.Red
		}
	}
	t.events, t.matchedBy = append(t.events, events...), "order"
	return nil
}

func tickOf(nanoseconds float64) datapath.Tick {
	return datapath.Tick(math.Ceil(min(nanoseconds, 1<<60)))
}
