package trace

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/doubt"
)

// event is something that the user should hear the number of.
type event int

const (
	// What is passed over comes first.
	ipPackets event = iota
	unsettledFrames
	otherPackets
	otherLinks
	otherERF
	oversizePackets
	controlFrames
	metadata

	lostRecords
	flaggedRecords
	hecCorrected
	hecDiscarded
	cutCells
	cutFrames
	bareFrames
	trailedFrames
	framesBack
	notRebuilt
	missingFrames
	lateFrames
	splitPackets
	orphanFragments
	eventCount
)

const segmentHint = "to cut them into cells give --segment RATE, such as --segment 10Mbit/s"

// eventText has the noun that follows the number, and the rest of the sentence.
var eventText = [eventCount]struct{ noun, rest string }{
	ipPackets: {"Ethernet/IP packet", ": " + segmentHint},
	unsettledFrames: {"MPLS frame", " whose length does not settle whether there is a control word: " +
		"if they are an ATM pseudowire, give --control-word=yes or --control-word=no"},
	otherPackets:    {"packet", " with neither IP nor the cells asked for"},
	otherLinks:      {"packet", " of a link type that cellrig does not read"},
	otherERF:        {"ERF record", " of other types than ATM cell, AAL5 and Ethernet"},
	oversizePackets: {"packet", " too long for an AAL5 frame"},
	controlFrames:   {"frame", " of a pseudowire's control channel, such as BFD"},
	metadata:        {"metadata or padding record", ""},

	lostRecords:    {"record", " lost by the capture card, by its own count: later verdicts may be too lenient"},
	flaggedRecords: {"record", " marked by the capture card as received in error, and kept"},
	hecCorrected:   {"cell", " with one wrong header bit, corrected from the HEC"},
	hecDiscarded:   {"cell", " with a header that the HEC cannot correct, left out"},
	cutCells:       {"cell", " lost to the capture's snap length: later verdicts may be too lenient"},
	cutFrames:      {"frame", " cut by the capture's snap length, filled up with zeros"},
	bareFrames:     {"AAL5 record", " of no whole number of cells, taken as data and given a trailer"},
	trailedFrames:  {"pseudowire frame", " with bytes after the last cell, which were ignored"},
	framesBack:     {"frame", " whose time steps back on its connection, sent after the frame before"},
	notRebuilt:     {"user cell", " with no start of an IP packet to rebuild from, kept as captured"},
	missingFrames: {"pseudowire frame", " missing by the sequence numbers, lost on the link or by the capture: " +
		"later verdicts may be too lenient"},
	lateFrames:   {"pseudowire frame", " repeated or out of order by the sequence numbers, and kept"},
	splitPackets: {"packet", " too long for one AAL5 frame, split into several"},
	orphanFragments: {"IP fragment", " whose first part had not come, put in the flow last fragmented between " +
		"the same hosts, or else in one with port 0"},
}

// tally is what the reader has met.
type tally struct {
	counts     [eventCount]uint64
	records    uint64
	cells      uint64
	skippedBad uint64
	firstBad   *DamageError
	stoppedAt  *DamageError

	headerBits               cell.Header // those set in any cell
	last                     datapath.Tick
	stepsBack, firstStepBack uint64
	largestStepBack          uint64
}

func (t *tally) watch(records []Record) {
	if t.cells == 0 && len(records) > 0 {
		t.last = records[0].Time
	}
	last, bits := t.last, t.headerBits
	for i := range records {
		record := &records[i]
		if record.Time < last {
			if t.stepsBack++; t.stepsBack == 1 {
				t.firstStepBack = t.cells + uint64(i) + 1
			}
			t.largestStepBack = max(t.largestStepBack, uint64(last-record.Time))
		}
		last, bits = record.Time, bits|record.Cell.Header
	}
	t.last, t.headerBits = last, bits
	t.cells += uint64(len(records))
}

func (t *tally) sentence(e event) string {
	return plural(t.counts[e], eventText[e].noun) + eventText[e].rest
}

func (t *tally) whyNoCells(doubtfulUDP bool) error {
	if t.firstBad != nil {
		return fmt.Errorf("%w; the first bad record is in %s", ErrNoCells, t.firstBad.describe())
	}
	var held []string
	for e := hecDiscarded; e >= 0; e-- {
		if t.counts[e] > 0 && (e <= metadata || e == hecDiscarded) {
			held = append(held, t.sentence(e))
		}
	}
	switch {
	case doubtfulUDP:
		return fmt.Errorf("%w but a few UDP datagrams that may resemble one by chance: if they are cells give "+
			"--udp-port; if the packets are ordinary IP, %s", ErrNoCells, segmentHint)
	case held == nil:
		return ErrNoCells
	}
	return fmt.Errorf("%w, only %s", ErrNoCells, strings.Join(held, ", and "))
}

// StepsBack returns how many of the cells decoded so far have an earlier time than the cell before.
func (r *Reader) StepsBack() uint64 { return r.tally.stepsBack }

// FirstCellsOnly reports whether the capture seems to hold only the first cell of each AAL5 frame.
func (r *Reader) FirstCellsOnly() bool { return r.survey.firstOnly() }

// Warnings returns what the user should know about the part read so far, each as a line that names the file.
func (r *Reader) Warnings() []string {
	t, log := &r.tally, doubt.Log{Source: r.name}
	var damage doubt.Log // which names the file itself
	if t.firstBad != nil {
		damage.Notef("%s; skipped %s in all", t.firstBad.describe(), plural(t.skippedBad, "bad record"))
	}
	if t.stoppedAt != nil {
		damage.Notef("%s; only the good part before it was used", t.stoppedAt.describe())
	}
	if r.FirstCellsOnly() && !r.options.RebuildFrames {
		log.Notef("holds only the first cell of each AAL5 frame, so its cell rates are too low; " +
			"--rebuild-frames restores the other cells")
	}
	if r.spacer.used && !r.segments() && !r.options.RebuildFrames {
		log.Notef("holds frames with no times for their cells, which were spaced at %s; --segment sets another rate",
			r.options.Link.LinkName())
	}
	if t.stepsBack > 0 {
		log.Notef("time steps back at %s, first at cell %d, by at most %v; each keeps its own time and its place in "+
			"the file", plural(t.stepsBack, "cell"), t.firstStepBack, time.Duration(min(t.largestStepBack, 1<<63-1)))
	}
	switch {
	case t.headerBits.GFC() == 0 || r.options.Layout != nil || r.format == CSV:
	case r.layout == cell.UNI:
		log.Notef("some headers have GFC bits set; if they are the top of a 12-bit VPI, give --layout nni")
	case r.guessedNNI:
		log.Notef("some VPIs are above 255; if their top four bits are the GFC of a UNI, give --layout uni")
	}
	for e := range eventCount {
		switch {
		case t.counts[e] == 0 || e == metadata:
		case e < metadata:
			log.Notef("skipped %s"+eventText[e].rest, plural(t.counts[e], eventText[e].noun))
		default:
			log.Notef("%s"+eventText[e].rest, plural(t.counts[e], eventText[e].noun))
		}
	}
	return slices.Concat(damage.Warnings(), r.doubts.Warnings(), log.Warnings())
}
