package scenario

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// PON is a passive optical network: terminals that share the link under a line termination.
type PON struct {
	MAC    mac.Config    // without spacings, which follow from the sources
	Buffer buffer.Config // of each terminal
	Faults PONFaults
}

// String describes the PON in a line.
func (p PON) String() string {
	protocol, period := "request/permit", ""
	if p.MAC.Polling {
		protocol, period = "request polling", fmt.Sprintf(" every %d slots", p.MAC.BlockPeriod)
	} else if p.MAC.BlockPeriod > 0 {
		period = fmt.Sprintf(" at least every %d slots", p.MAC.BlockPeriod)
	}
	return fmt.Sprintf("%s, %d terminals, %d a request block%s, round trip %d slots", protocol, p.MAC.Terminals,
		p.MAC.BlockSize, period, p.RoundTrip())
}

// RoundTrip returns the slots that light takes down the fibre and back.
func (p PON) RoundTrip() datapath.Tick { return datapath.Tick(p.MAC.Lag - 1) }

// Upstream returns the part of the round trip that a cell spends on its way up.
func (p PON) Upstream() datapath.Tick { return p.RoundTrip() / 2 }

// Propagation returns the part of a cell's delay that is travel: its request goes up, its permit down, and it goes up.
func (p PON) Propagation() datapath.Tick { return p.RoundTrip() + p.Upstream() }

// Blocks returns how many request blocks it takes to hear every terminal.
func (p PON) Blocks() int { return (p.MAC.Terminals + p.MAC.BlockSize - 1) / p.MAC.BlockSize }

// PONFaults holds the probability of each fault, for each request, permit or cell, and the outages of terminals.
type PONFaults struct {
	LoseRequest, CorruptRequest float64
	LosePermit, CorruptPermit   float64
	LoseCell, CorruptCell       float64
	Silences                    []Silence
}

// Any reports whether there is any fault.
func (f PONFaults) Any() bool {
	return f.LoseRequest+f.CorruptRequest+f.LosePermit+f.CorruptPermit+f.LoseCell+f.CorruptCell > 0 || len(f.Silences) > 0
}

// Silence is a terminal that answers no permit for a time. It goes on storing cells.
type Silence struct {
	Terminal int
	For      datapath.Tick
	Every    datapath.Tick // from one start to the next, at a random phase; zero if it happens once
	At       datapath.Tick // when it happens once, counted from the first measured slot
}

// Access is how a source joins a PON.
type Access struct {
	// Peak is the peak rate of each connection, in cells a slot: its pcr, or else the rate of a cbr source. It is nil if
	// there is neither.
	Peak *big.Rat
	// Terminals are those that its connections are assigned to, round-robin. Nil means all.
	Terminals *TerminalRange
}

// TerminalRange is the terminals from First to Last.
type TerminalRange struct{ First, Last int }

const (
	defaultTerminals      = 81
	defaultMinislots      = 9
	defaultRoundTrip      = "100us"
	defaultTerminalBuffer = 1024
	maxSilences           = mac.MaxTerminals
)

func init() { stageKinds["pon"] = decodePON }

// access reads the keys of a source that only a PON uses.
func (f *fields) access(traffic Traffic) (a Access) {
	if t, ok := traffic.(CBR); ok {
		a.Peak = new(big.Rat).Inv(t.Period)
	}
	a.Peak = parsed(f, "pcr", a.Peak, func(text string) (*big.Rat, error) {
		peak, err := f.parseLoad("rate", text)
		switch {
		case err != nil:
			return nil, err
		case peak.Cmp(big.NewRat(1, 1)) > 0:
			return nil, fmt.Errorf("the peak rate %s is above the link's %.0f cells/s: lower it, or choose a faster link",
				text, f.scenario.Link.Float())
		case peak.Cmp(big.NewRat(1, mac.MaxSpacing)) < 0:
			return nil, fmt.Errorf("the peak rate %s is below one cell in %d slots: raise it", text, mac.MaxSpacing)
		}
		return peak, nil
	})
	a.Terminals = parsed(f, "terminal", nil, parseTerminals)
	return a
}

var (
	terminalRange = regexp.MustCompile(`^(\d{1,9})(?:\s*(?:-|\.\.)\s*(\d{1,9}))?$`)
	terminalName  = regexp.MustCompile(`^terminal \d+$`)
)

func parseTerminals(text string) (*TerminalRange, error) {
	if match := terminalRange.FindStringSubmatch(text); match != nil {
		first, _ := strconv.Atoi(match[1])
		last, err := strconv.Atoi(match[2])
		if err != nil {
			last = first
		}
		if first <= last {
			return &TerminalRange{first, last}, nil
		}
	}
	return nil, fmt.Errorf("%q is neither a terminal's number, from 0, nor a range such as 0-79", text)
}

func decodePON(f *fields, stage *Stage) any {
	p := PON{
		MAC: mac.Config{
			Polling:   f.choice("mac", "request-permit", "request-permit", "request-polling") == "request-polling",
			Terminals: f.whole("terminals", defaultTerminals, 1, mac.MaxTerminals),
			BlockSize: f.whole("minislots", defaultMinislots, 1, mac.MaxBlockSize),
			Lag:       f.roundTrip() + 1,
			FIFO:      f.whole("permit_capacity", 0, 1, mac.MaxFIFO),
			Visits:    f.whole("visits", 0, 1, mac.MaxTerminals),
		},
		Buffer: buffer.Config{Capacity: f.whole("capacity", defaultTerminalBuffer, 1, buffer.MaxCapacity)},
	}
	if f.choice("discipline", "fifo", "fifo", "pushout") == "pushout" {
		p.Buffer.Discipline = buffer.Pushout
	}
	period := f.span("poll_period", 0)
	p.MAC.BlockPeriod = int(min(period, mac.MaxBlockPeriod))
	switch {
	case f.has("poll_period") && (period < 2 || period > mac.MaxBlockPeriod):
		f.fail("poll_period", "a poll_period of %d is outside 2..%d slots: some slots must be left for cells", period,
			mac.MaxBlockPeriod)
	case p.MAC.Polling && period == 0:
		f.fail("poll_period", "request-polling needs poll_period, the slots from one request slot to the next")
	case p.MAC.Polling && p.MAC.Visits > 0:
		f.fail("visits", "request-polling has no counters to visit: leave visits out")
	}
	for _, i := range stage.Sources {
		s := f.scenario.Sources[i]
		if terminalName.MatchString(s.Name) {
			f.fail("sources", "%q names a terminal in this stage's results: give the source another name", s.Name)
		}
		if s.Access.Terminals != nil && s.Access.Terminals.Last >= p.MAC.Terminals {
			f.fail("terminals", "source %q is on terminal %d, but the terminals are 0 to %d: raise terminals, or move it",
				s.Name, s.Access.Terminals.Last, p.MAC.Terminals-1)
		}
	}
	if node := f.node("faults"); node != nil {
		f.nested(node, "faults: {lose_request: 1e-3}", func(f *fields) { p.Faults = f.ponFaults(p.MAC.Terminals) })
	}
	return p
}

func (f *fields) roundTrip() int {
	slots := f.span("round_trip", 0)
	if !f.has("round_trip") {
		exact, _ := f.parseSlots(defaultRoundTrip, 0)
		slots = roundUp(exact)
	}
	if slots >= mac.MaxLag {
		f.fail("round_trip", "a round_trip of %d slots is above the limit of %d: shorten it", slots, mac.MaxLag-1)
		return 0
	}
	return int(slots)
}

// nested reads a map inside another.
func (f *fields) nested(node *yamlfile.Node, example string, read func(*fields)) {
	err := f.errorAt(node, "write this like %s", example)
	if node.Kind == yamlfile.Map {
		inner := f.fields(node, f.subject)
		read(inner)
		err = inner.finish()
	}
	if f.err == nil {
		f.err = err
	}
}

func (f *fields) ponFaults(terminals int) PONFaults {
	chance := func(key string) float64 { return f.number(key, 0, 0, 1) }
	faults := PONFaults{
		LoseRequest: chance("lose_request"), CorruptRequest: chance("corrupt_request"),
		LosePermit: chance("lose_permit"), CorruptPermit: chance("corrupt_permit"),
		LoseCell: chance("lose_cell"), CorruptCell: chance("corrupt_cell"),
	}
	entries := []*yamlfile.Node{f.node("silent")}
	if entries[0] == nil || entries[0].Kind == yamlfile.List {
		entries = f.list("silent", maxSilences)
	}
	for _, entry := range entries {
		f.nested(entry, "silent: {terminal: 3, for: 1ms, every: 50ms}", func(f *fields) {
			faults.Silences = append(faults.Silences, f.silence(terminals))
		})
	}
	return faults
}

func (f *fields) silence(terminals int) Silence {
	s := Silence{
		Terminal: f.whole("terminal", 0, 0, terminals-1),
		For:      f.span("for", 1), Every: f.span("every", 1), At: f.span("at", 0),
	}
	f.require("terminal", "for")
	switch when := f.oneOf("every", "at"); {
	case when == "every" && s.Every <= s.For:
		f.fail("every", "the terminal would never return: make every longer than for")
	case when == "at" && f.scenario.Replications != 1 && !f.scenario.HasTrace():
		f.fail("at", "a silence at one time needs one unbroken run: set replications: 1, or use every")
	case when == "at" && f.scenario.Duration > 0 && s.At >= f.scenario.Duration:
		f.fail("at", "the silence starts after the run has ended: lower at, or raise duration")
	}
	return s
}
