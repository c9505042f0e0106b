package pon

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/mac"
)

// slack keeps the rounding of a sum of loads from deciding a comparison.
const slack = 1 + 1e-9

// Warnings returns what is wrong with the set-up.
func (l *Layout) Warnings() (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	var peak, variance float64
	for a := range l.Demands {
		rate, _ := l.Demands[a].Peak.Float64()
		peak, variance = peak+rate, variance+l.Demands[a].Variance
	}
	switch load, period := l.Load(), l.MAC.BlockPeriod; {
	case period > 0 && overloads(load, variance, l.Room()):
		warn("the load of %.4g is not below 1 - 1/%d = %.4g, the share of slots that requests leave for cells, so buffers "+
			"fill: lower the load or raise poll_period", load, period, l.Room())
	case period == 0 && load*slack >= 1:
		warn("the load of %.4g fills the link, which leaves no slot for request blocks, so buffers fill: lower the load",
			load)
	}
	if l.Heard() == 0 {
		warn("the faults spoil every request or every permit, so no cell is ever sent: give probabilities below 1")
	}
	if peak > slack {
		warn("the peak rates add up to %.4g times the link's rate, so the PON cannot carry them all at once: lower pcr, "+
			"unless the sources seldom peak together", peak)
	}
	each := func(problem string, has func(d *Demand, rate float64) bool) {
		first, count := 0, 0
		for a := len(l.Demands) - 1; a >= 0; a-- {
			if d := &l.Demands[a]; d.Connections > 0 && has(d, 1/l.Spacing(a)) {
				first, count = a, count+1
			}
		}
		if count > 0 {
			warn("%s: %s", nameTerminals(first, count), problem)
		}
	}
	each("the mean rate is not below the sum of the peak rates, so the buffer fills: raise pcr",
		func(d *Demand, rate float64) bool { return rate < 1 && overloads(d.Load, d.Variance, rate) })
	each(fmt.Sprintf("the mean rate is above %.3g cells a slot, the most that requests of up to %d cells can ask for "+
		"with this round trip and poll period: shorten them, or spread the sources", l.Ceiling(), mac.MaxQueueField),
		func(d *Demand, _ float64) bool { return d.Load > l.Ceiling() && l.Ceiling() < 1 })
	each("the peak rate leaves no room to make up for faults or late visits, so the delay grows for as long as the run "+
		"lasts: give a pcr above the mean rate", func(d *Demand, rate float64) bool {
		return l.losesPermits() && rate < 1 && d.Load*slack > rate && !overloads(d.Load, d.Variance, rate)
	})
	each("the spacing is shortened to a multiple of 2^-31 slot, and to at most 2^30 slots, to fit the countdown counter",
		func(d *Demand, _ float64) bool { return d.Rounded })
	each("a source without pcr leaves the terminal unspaced, whatever the peak rates of its others: give each a pcr",
		func(d *Demand, _ float64) bool { return !l.MAC.Polling && d.Unspaced && d.Peak.Sign() > 0 })
	return warnings
}

// overloads reports whether a queue has no steady state. Periodic traffic may use the whole rate.
func overloads(load, variance, rate float64) bool {
	return load > rate*slack || variance > 0 && load*slack > rate
}

func (l *Layout) losesPermits() bool { return l.Faults.Any() || l.MAC.Visits > 0 || l.MAC.FIFO > 0 }

func nameTerminals(first, count int) string {
	if count == 1 {
		return fmt.Sprint("terminal ", first)
	}
	return fmt.Sprintf("terminal %d and %d more", first, count-1)
}
