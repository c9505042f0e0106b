package contracts

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
)

// Policy says which contract each connection of a capture has. A connection with none is unknown, and its cells get
// the verdict that the policer was made with, unless it is a management channel such as ILMI, whose cells pass.
type Policy struct {
	File    *File            // may be nil
	Default *police.Contract // for each connection that the file does not list; may be nil
}

// Outcome is what happened to one connection.
type Outcome struct {
	Connection trace.Connection
	Contract   *police.Contract // nil if it is unknown
	Cells      uint64
	Verdicts   [3]uint64 // by [police.Verdict]
	// FirstViolation is the number, from 1 within the connection, of the first cell that broke the contract, or 0.
	FirstViolation uint64
	// VirtualPath is set if the outcome is that of a path's contract. The connection's VCI is then 0.
	VirtualPath bool
	// Management is the kind of a management channel that passed because no contract covers it, or "".
	Management string
}

// Violations returns the cells that were dropped, or tagged for a reason other than UBR.2's tagging of all.
func (o *Outcome) Violations() uint64 {
	if o.Contract != nil && o.Contract.Conformance == police.UBR2 {
		return o.Verdicts[police.Drop]
	}
	return o.Verdicts[police.Drop] + o.Verdicts[police.Tag]
}

// Result is what happened to a capture.
type Result struct {
	Cells       uint64    // all that were read
	Idle        uint64    // those of no connection, which are not judged
	Connections []Outcome // by interface, VPI and VCI
	Unused      []Entry   // contracts that met no cell
	warnings    []string  // of the contracts file
}

// Judged is told each verdict. The number counts all cells of the capture from 1.
type Judged func(number uint64, record *trace.Record, verdict police.Verdict) error

// Police judges the rest of a capture, in file order and in the capture's own clock. The policer must be new and
// hold trace.MaxConnections. Judged may be nil.
func (p Policy) Police(capture *trace.Reader, policer police.Policer, judged Judged) (*Result, error) {
	r := &run{capture: capture, policer: policer, judged: judged}
	if err := r.prepare(p, capture.Clock()); err != nil {
		return nil, err
	}
	for records, err := range capture.Batches() {
		if err == nil {
			err = r.judge(records)
		}
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(r.Connections, func(a, b Outcome) int { return a.Connection.Compare(b.Connection) })
	if p.File != nil {
		r.warnings = p.File.Warnings
		for _, entry := range p.File.Entries {
			if !r.listed[entry.key()].used {
				r.Unused = append(r.Unused, entry)
			}
		}
	}
	return &r.Result, nil
}

type terms struct {
	contract *police.Contract
	profile  *police.Profile
	isPath   bool
	used     bool
}

type run struct {
	Result
	capture  *trace.Reader
	policer  police.Policer
	judged   Judged
	listed   map[entryKey]*terms
	fallback terms
	index    trace.Index
	// outcomeOf has, by a connection's number in the index, its index in Connections and in the policer.
	outcomeOf []police.Connection
	paths     map[trace.Connection]police.Connection
	arrivals  []police.Arrival
	verdicts  []police.Verdict
}

// prepare converts every contract first, so that a bad one is refused before a long capture is read.
func (r *run) prepare(p Policy, clock datapath.Clock) (err error) {
	if r.fallback.contract = p.Default; p.Default != nil {
		if r.fallback.profile, err = p.Default.Profile(clock); err != nil {
			return err
		}
	}
	if p.File == nil {
		return nil
	}
	r.listed, r.paths = map[entryKey]*terms{}, map[trace.Connection]police.Connection{}
	shared := map[police.Contract]*police.Profile{}
	for i := range p.File.Entries {
		entry := &p.File.Entries[i]
		if shared[entry.Contract] == nil {
			if shared[entry.Contract], err = entry.Contract.Profile(clock); err != nil {
				return p.File.errorAt(entry.Line, "%w", err)
			}
		}
		r.listed[entry.key()] = &terms{contract: &entry.Contract, profile: shared[entry.Contract], isPath: entry.VirtualPath}
	}
	return nil
}

// termsOf prefers a channel's own entry to its path's, and then one for its interface to one for any.
func (r *run) termsOf(c trace.Connection) *terms {
	for _, isPath := range []bool{false, true} {
		if isPath {
			c.VC.VCI = 0
		}
		if t := r.listed[entryKey{c, false, isPath}]; t != nil {
			return t
		}
		if t := r.listed[entryKey{trace.Connection{VC: c.VC}, true, isPath}]; t != nil {
			return t
		}
	}
	return &r.fallback
}

func (r *run) admit(c trace.Connection) (int, error) {
	number, err := r.index.Add(c)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", r.capture.Name(), err)
	}
	t, index := r.termsOf(c), police.Connection(len(r.Connections))
	if t.used = true; t.isPath {
		c.VC.VCI = 0
		if shared, known := r.paths[c]; known {
			r.outcomeOf = append(r.outcomeOf, shared)
			return number, nil
		}
		r.paths[c] = index
	}
	r.outcomeOf = append(r.outcomeOf, index)
	r.Connections = append(r.Connections, Outcome{Connection: c, Contract: t.contract, VirtualPath: t.isPath})
	if t.profile == nil {
		r.Connections[index].Management = c.VC.Management()
		return number, nil
	}
	return number, r.policer.Set(index, t.profile)
}

func (r *run) judge(records []trace.Record) (err error) {
	layout, arrivals := r.capture.Layout(), r.arrivals[:0]
	for i := range records {
		record := &records[i]
		if !record.Cell.Header.HasConnection(layout) {
			continue
		}
		number, known := r.index.Find(record.Connection(layout))
		if !known {
			if number, err = r.admit(record.Connection(layout)); err != nil {
				return err
			}
		}
		arrivals = append(arrivals, police.Arrival{
			Time: r.capture.Tick(record.Time), Connection: r.outcomeOf[number], CLP: record.Cell.Header.CLP(),
		})
	}
	r.arrivals, r.verdicts = arrivals, slices.Grow(r.verdicts[:0], len(arrivals))[:len(arrivals)]
	if err := r.policer.Judge(arrivals, r.verdicts); err != nil {
		return err
	}
	for i, verdict := range r.verdicts {
		o := &r.Connections[arrivals[i].Connection]
		if o.Cells++; o.Management != "" {
			verdict, r.verdicts[i] = police.Pass, police.Pass
		}
		if o.Verdicts[verdict]++; o.FirstViolation == 0 && o.Violations() > 0 {
			o.FirstViolation = o.Cells
		}
	}
	if r.judged != nil {
		err = r.report(records)
	}
	r.Cells += uint64(len(records))
	r.Idle += uint64(len(records) - len(arrivals))
	return err
}

func (r *run) report(records []trace.Record) error {
	verdicts := r.verdicts
	for i := range records {
		if records[i].Cell.Header.HasConnection(r.capture.Layout()) {
			if err := r.judged(r.Cells+uint64(i)+1, &records[i], verdicts[0]); err != nil {
				return err
			}
			verdicts = verdicts[1:]
		}
	}
	return nil
}
