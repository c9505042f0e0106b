package vectors

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

type policeCase struct {
	id, catches string
	profile     *police.Profile
	script      func(*policeRun)
}

// timed is a cell of a script.
type timed struct {
	at  datapath.Tick
	clp cell.CLP
}

func clp0(times ...datapath.Tick) func(*policeRun) { return func(r *policeRun) { r.at(times...) } }

func mixed(cells ...timed) func(*policeRun) {
	return func(r *policeRun) {
		for _, c := range cells {
			r.offer(c.at, c.clp)
		}
	}
}

func probes(n int) func(*policeRun) { return func(r *policeRun) { r.probe(n, 0) } }

func cbr(interval, limit any) *police.Profile { return profileOf(police.CBR1, interval, limit) }

// stm1Interval is the nanoseconds between cells at STM-1.
const stm1Interval = "331250/117"

// driftCells is enough for an interval rounded to 16 binary places to show at STM-1.
const driftCells = 1000

// widest returns the largest denominator and span that both the design and the Go policer hold.
func widest(w Widths) (scale, span int64) { return 1<<w.FractionBits - 1, min(longestSpan(w), 1<<56) }

func builtInPoliceCases(w Widths) []policeCase {
	scale, span := widest(w)
	longest := datapath.Tick(span)
	vbr := func(c police.Conformance) *police.Profile { return profileOf(c, 10, 0, 100, 0) }
	return []policeCase{
		{"first-cell-at-zero", "an unsigned TAT - limit that wraps", cbr(10, 20), clp0(0, 0, 0, 0)},
		{"equality-conforms", "a strict comparison", cbr(10, 5), clp0(0, 5, 15, 24, 35)},
		{"one-tick-early", "a limit one tick too wide", cbr(10, 0), clp0(0, 9, 10, 19, 20)},
		{"one-tick-late", "credit kept from a late cell", cbr(10, 0), clp0(0, 11, 20, 21, 32, 41, 42)},
		{"burst-after-idle", "a burst that is one cell off, or differs after idling", cbr(10, 20),
			clp0(0, 0, 0, 0, 0, 0, 1000, 1000, 1000, 1000, 1000, 1000)},
		{"dropped-cell-is-free", "charging a dropped cell", cbr(10, 0), clp0(0, 3, 6, 9, 12, 15, 18, 21, 24)},

		{"fractional-interval", "a lost remainder", cbr("17/5", "6/5"), probes(12)},
		{"fractional-limit", "a limit cut to whole ticks", cbr("7/2", "1/2"), clp0(0, 3, 6, 7, 10)},
		{"remainder-within-tick", "a remainder dropped when the TAT is less than a tick ahead", cbr("7/2", "1/2"),
			clp0(0, 3, 6, 7, 10, 13, 14)},
		{"remainder-after-idle", "a remainder kept after the bucket empties", cbr("7/2", 0),
			clp0(0, 4, 7, 8, 11, 100, 103, 104)},
		{"interval-below-a-tick", "an interval that rounds to zero", cbr("3/7", 1), probes(12)},
		{"largest-denominator", "a lost carry from the sum of two fractions",
			cbr(fraction(4*scale-1, scale), fraction(2*scale-2, scale)), probes(8)},
		{"long-drift", "a rounded interval, whose error grows slowly", cbr(stm1Interval, 1), probes(driftCells)},
		{"largest-interval", "a short interval register, or a debt forgotten too soon", cbr(span, 0),
			clp0(0, 1, longest/2, longest-1, longest, longest)},
		{"largest-limit", "a short limit register", cbr(span/4, span-span/4), probes(7)},

		{"cbr1-sees-clp1", "CLP=1 cells that skip the peak bucket", cbr(10, 0),
			mixed(timed{0, 1}, timed{5, 0}, timed{10, 0}, timed{15, 1})},
		{"vbr1-sees-clp1", "CLP=1 cells that skip the sustained bucket in VBR.1", vbr(police.VBR1),
			mixed(timed{0, 1}, timed{50, 0}, timed{100, 0}, timed{150, 1})},
		{"vbr2-skips-clp1", "CLP=1 cells tested or charged by the sustained bucket in VBR.2", vbr(police.VBR2),
			mixed(timed{0, 1}, timed{10, 0}, timed{20, 1}, timed{25, 1}, timed{110, 0})},
		{"vbr2-drops-excess", "tagging in VBR.2", vbr(police.VBR2), clp0(0, 10, 99, 100)},
		{"vbr3-tags-excess", "dropping where VBR.3 tags", vbr(police.VBR3), clp0(0, 10)},
		{"vbr3-skips-clp1", "CLP=1 cells tagged or charged by the sustained bucket in VBR.3", vbr(police.VBR3),
			mixed(timed{0, 1}, timed{10, 0}, timed{20, 1}, timed{110, 0})},
		{"peak-failure-drops", "tagging a cell that fails the peak bucket", vbr(police.VBR3), clp0(0, 5)},
		{"tag-charges-peak", "a tagged cell that is free at the peak bucket", vbr(police.VBR3), clp0(0, 95, 100)},
		{"tag-spares-sustained", "charging the sustained bucket for a tagged cell", vbr(police.VBR3), clp0(0, 50, 100)},
		{"coordinated-peak", "charging the peak bucket for a cell that the sustained one drops", vbr(police.VBR1),
			clp0(0, 95, 100)},
		{"coordinated-sustained", "charging the sustained bucket for a cell that the peak one drops",
			profileOf(police.VBR1, 10, 0, 100, 180), clp0(0, 5, 10, 20)},
		{"burst-size", "a burst at the peak rate that is not exactly MBS", profileOf(police.VBR1, 10, 0, 100, 360),
			clp0(0, 10, 20, 30, 40, 50, 139, 140)},
		{"two-denominators", "one denominator for both buckets", profileOf(police.VBR1, "7/3", "1/3", "75/7", "120/7"),
			probes(30)},
		{"ubr1-never-tags", "a sustained bucket or tagging in UBR.1", profileOf(police.UBR1, 10, 0), clp0(0, 5, 10, 20)},
		{"ubr2-tags-clp0", "a UBR.2 policer that does not tag, as cellrig's does", profileOf(police.UBR2, 10, 0),
			mixed(timed{0, 0}, timed{5, 0}, timed{10, 1}, timed{20, 0})},

		{"connections-apart", "connections that share state, as through a lost address bit", cbr(10, 0), eachAddressBit},
		{"back-to-back", "a stale read of state that is still being written", cbr(10, 70), backToBack},
	}
}

// eachAddressBit uses connection 0, each power of two and the last.
func eachAddressBit(r *policeRun) {
	for _, t := range []datapath.Tick{0, 9, 10} {
		for bit := 1; bit/2 < max(2, r.widths.Connections); bit *= 2 {
			r.connection = bit / 2
			r.at(t)
		}
		r.connection = r.widths.Connections - 1
		r.at(t)
	}
}

// backToBack repeats a connection after 1 to 6 cells, to meet each stage of a pipeline.
func backToBack(r *policeRun) {
	for distance := 1; distance <= min(6, r.widths.Connections); distance++ {
		for i := range 10 * distance {
			r.connection = i % distance
			r.at(datapath.Tick(100 * distance))
		}
	}
}

func onEachLimit(r *policeRun) {
	r.probe(200, 0)
	r.probe(20, 1)
	for range 20 {
		r.at(r.earliest(1)-1, r.earliest(1))
	}
}

// contractCases work for any contract.
func contractCases(p *police.Profile) []policeCase {
	return []policeCase{
		{"on-each-limit", "a verdict that changes a tick early or late", p, onEachLimit},
		{"first-cell-late", "a reset TAT of zero that seems to lie ahead", p, func(r *policeRun) {
			r.now = r.widths.wrap()/2 + r.widths.wrap()/4
			r.probe(4, 0)
		}},
		{"across-the-wrap", "a comparison of times that fails when the counter wraps", p, func(r *policeRun) {
			for half := datapath.Tick(1); half <= 2; half++ {
				r.now = max(r.now, half*r.widths.wrap()/2-r.span()/2-1)
				r.probe(12, 0)
			}
		}},
		{"idle-past-the-wrap", "a TAT that comes round again after an idle gap", p, idlePastTheWrap},
		{"idle-beside-busy", "housekeeping that starves while other connections are busy", p, idleBesideBusy},
	}
}

func idlePastTheWrap(r *policeRun) {
	wrap := r.widths.wrap()
	for _, gap := range []datapath.Tick{wrap/2 + 2*r.span(), wrap, 3*wrap - 1} {
		r.now += gap
		for _, r.connection = range []int{0, r.widths.Connections - 1} {
			r.probe(4, 0)
		}
	}
	r.now += wrap
	r.probe(4, 0)
}

// idleBesideBusy keeps cells coming, so that no clock is free, until an idle connection's TAT seems to lie ahead.
func idleBesideBusy(r *policeRun) {
	const cellsForEachConnection = 8 // in each quarter of the counter's range
	idle := r.widths.Connections - 1
	r.connection = idle
	r.at(0)
	r.connection = 0
	for quarter := range datapath.Tick(3) {
		for range cellsForEachConnection * (2 + min(r.widths.Connections, DefaultWidths().Connections)) {
			r.at(quarter * r.widths.wrap() / 4)
		}
	}
	r.connection = idle
	r.at(3*r.widths.wrap()/4 - 1)
}
