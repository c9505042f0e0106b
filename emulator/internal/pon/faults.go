package pon

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Where the fields of a burst start, in bits, and their lengths.
const (
	queueStart, queueBits   = 17, 7
	crcBits                 = 4
	headerStart, headerBits = 24, 40
)

// The kinds of random fault.
const (
	loseRequest = iota
	corruptRequest
	losePermit
	corruptPermit
	loseCell
	corruptCell
	faultKinds
)

// faults damages the bits on the fibre. What follows from that is left to the receivers.
//
// A burst is one terminal's turn to send. Each kind of fault hits each burst with its own probability, so the bursts
// between two faults are geometric, and cost no random number.
type faults struct {
	probabilities [faultKinds]float64
	silences      [][]silence // by terminal

	burst    int64             // the number of the present one
	due      [faultKinds]int64 // the next that each kind hits
	firstDue int64
	hitting  [faultKinds]bool
	stream   random.Stream
	clockSet bool
	tally    *tally.Tally
	injected *uint64
}

type silence struct {
	scenario.Silence
	start datapath.Tick // of the one silence, or of one before slot 0
}

func newFaults(layout *Layout, t *tally.Tally) *faults {
	wanted := layout.Faults
	f := &faults{
		probabilities: [faultKinds]float64{loseRequest: wanted.LoseRequest, corruptRequest: wanted.CorruptRequest,
			losePermit: wanted.LosePermit, corruptPermit: wanted.CorruptPermit, loseCell: wanted.LoseCell,
			corruptCell: wanted.CorruptCell},
		silences: make([][]silence, layout.MAC.Terminals), tally: t,
	}
	if wanted.Any() {
		f.injected = t.Total(scenario.All, "faults")
	}
	for _, s := range wanted.Silences {
		f.silences[s.Terminal] = append(f.silences[s.Terminal], silence{Silence: s})
	}
	return f
}

func (f *faults) eachSilence(visit func(*silence)) {
	for _, silences := range f.silences {
		for i := range silences {
			visit(&silences[i])
		}
	}
}

func (f *faults) restart(stream random.Stream) {
	f.stream, f.clockSet, f.burst, f.due = stream, false, 0, [faultKinds]int64{}
	f.drawDue()
	f.eachSilence(func(s *silence) {
		if s.start = never; s.Every > 0 {
			s.start = -datapath.Tick(f.stream.Below(uint64(s.Every)))
		}
	})
}

// startClock places the silences that happen once, when the first measured slot has come.
func (f *faults) startClock(now datapath.Tick) {
	if f.clockSet {
		return
	}
	f.clockSet = true
	f.eachSilence(func(s *silence) {
		if s.Every == 0 {
			s.start = now + s.At
		}
	})
}

func (s *silence) covers(now datapath.Tick) bool {
	since := now - s.start
	if s.Every > 0 {
		since %= s.Every
	}
	return since >= 0 && since < s.For
}

// drawDue draws the next burst of each kind whose last is not in the future.
func (f *faults) drawDue() {
	for kind, p := range f.probabilities {
		if p == 0 {
			f.due[kind] = int64(never)
		} else if f.due[kind] <= f.burst {
			f.due[kind] += f.stream.Trials(random.GeometricOf(p))
		}
	}
	f.firstDue = slices.Min(f.due[:])
}

// spared returns how many bursts come before the next fault.
func (f *faults) spared() int64 { return f.firstDue - f.burst - 1 }

// pass goes over so many of those.
func (f *faults) pass(bursts int64) { f.burst += bursts }

// strikes reports whether a kind of fault hits the present burst.
func (f *faults) strikes(kind int) bool {
	if !f.hitting[kind] {
		return false
	}
	if f.tally.Measuring {
		*f.injected++
	}
	return true
}

// errors returns a pattern with one wrong bit, or two, among so many.
func (f *faults) errors(bits, wrong uint64) uint64 {
	first := f.stream.Below(bits)
	if wrong == 1 {
		return 1 << first
	}
	return 1<<first | 1<<((first+1+f.stream.Below(bits-1))%bits)
}

// damage inverts one bit of a field, or two.
func (f *faults) damage(burst []byte, start, bits, wrong uint64) {
	for bit, pattern := start, f.errors(bits, wrong); pattern != 0; bit, pattern = bit+1, pattern>>1 {
		burst[bit/8] ^= byte(pattern&1) << (7 - bit%8)
	}
}

// permitFor begins a terminal's burst, and returns the permit as that terminal receives it.
func (f *faults) permitFor(terminal int, permit mac.Permit, now datapath.Tick) mac.Permit {
	f.hitting = [faultKinds]bool{}
	if f.burst++; f.burst == f.firstDue {
		for kind, due := range f.due {
			f.hitting[kind] = due == f.burst
		}
		f.drawDue()
	}
	switch {
	case slices.ContainsFunc(f.silences[terminal], func(s silence) bool { return s.covers(now) }), f.strikes(losePermit):
		return 0
	case f.strikes(corruptPermit):
		return permit ^ mac.Permit(f.errors(mac.PermitBits, 1))
	}
	return permit
}

// spareMinislot reports whether a request in a block gets through intact.
func (f *faults) spareMinislot(slot *mac.Slot, i int) bool {
	switch burst := slot[i*mac.MinislotSize:][:mac.MinislotSize]; {
	case f.strikes(loseRequest):
		clear(burst)
	case f.strikes(corruptRequest):
		f.damage(burst, queueStart, queueBits+crcBits, 1)
	default:
		return true
	}
	return false
}

// spareSlot reports whether a request gets through intact, and whether the cell behind it does.
func (f *faults) spareSlot(slot *mac.Slot) (request, itsCell bool) {
	if f.strikes(loseCell) {
		*slot = mac.Slot{}
		return false, false
	}
	switch {
	case f.strikes(loseRequest):
		clear(slot[:headerStart/8])
	case f.strikes(corruptRequest):
		f.damage(slot[:], queueStart, queueBits, 1) // no CRC protects it here, so it is believed
	default:
		request = true
	}
	if !f.strikes(corruptCell) {
		return request, true
	}
	f.damage(slot[:], headerStart, headerBits, 2)
	return request, new(cell.Cell).Decode(slot.Cell()) != cell.HECUncorrectable
}
