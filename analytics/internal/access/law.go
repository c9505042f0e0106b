package access

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
)

const (
	maxSteps = 2048  // of a distribution; a longer one is counted in coarser units
	farTail  = 1e-14 // is cut from distributions
)

// distribution is the distribution of a time, in steps of some slots.
type dist struct {
	shares model.PMF
	unit   float64
}

func noWait() dist { return dist{model.PMF{1}, 1} }

func unitFor(longest float64) float64 { return max(1, longest/maxSteps) }

// waitOf returns the wait in a flow's delay, which counts the slot of sending too.
func waitOf(f stream.Flow) dist {
	if len(f.Delay) == 0 {
		return noWait()
	}
	l := dist{f.Delay, f.Unit}.trimmed()
	return l.mapped(func(delay float64) (from, to float64) { return max(delay-1, 0), max(delay-1, 0) })
}

func (l dist) trimmed() dist {
	l.shares = l.shares[:l.shares.Quantile(farTail)+1]
	return l
}

func (l dist) mean() float64 { return l.shares.Mean() * l.unit }

func (l dist) longest() float64 { return float64(len(l.shares)-1) * l.unit }

// mapped spreads each value evenly over a range of slots, whose upper end must rise with the value. It keeps the mean.
func (l dist) mapped(to func(slots float64) (from, to float64)) dist {
	_, longest := to(l.longest())
	return l.mappedIn(unitFor(longest), to)
}

func (l dist) mappedIn(unit float64, to func(slots float64) (from, to float64)) dist {
	_, longest := to(l.longest())
	// A step's weight is added where its range ends and taken away where it starts. Summing from the far end then keeps
	// the small weights of the tail from cancelling against large ones.
	changes := make(model.PMF, int(longest/unit)+4)
	mark := func(at, weight float64) {
		whole, part := math.Modf(at)
		changes[int(whole)] += weight * (1 - part)
		changes[int(whole)+1] += weight * part
	}
	for n, share := range l.shares {
		from, end := to(float64(n) * l.unit)
		// Whole slots from..end are end-from+1 values, but a coarse step stands for its neighbours as well.
		from, end = from/unit, end/unit+1
		mark(end, share/(end-from))
		mark(from, -share/(end-from))
	}
	shares, level := make(model.PMF, len(changes)-1), 0.0
	for n := len(shares) - 1; n >= 0; n-- {
		level += changes[n+1]
		shares[n] = max(level, 0)
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return dist{shares, unit}.trimmed()
}

// scaled multiplies the time by a factor that is uniform between two.
func (l dist) scaled(low, high float64) dist {
	return l.mapped(func(slots float64) (from, to float64) { return slots * low, slots * high })
}

func (l dist) in(unit float64) model.PMF {
	if unit == l.unit {
		return l.shares
	}
	return l.mappedIn(unit, func(slots float64) (from, to float64) { return slots, slots }).shares
}

// plus returns the sum of two independent times.
func (l dist) plus(other dist) dist {
	unit := max(l.unit, other.unit, unitFor((l.longest()+other.longest())/2))
	return dist{l.in(unit).Plus(other.in(unit)), unit}.trimmed()
}

// or returns the other time with some probability, and otherwise this one.
func (l dist) or(other dist, probability float64) dist {
	unit := max(l.unit, other.unit)
	own, others := l.in(unit), other.in(unit)
	shares := make(model.PMF, max(len(own), len(others)))
	floats.AddScaled(shares[:len(own)], 1-probability, own)
	floats.AddScaled(shares[:len(others)], probability, others)
	return dist{shares, unit}
}

// uniform returns the whole slots from 0 to last, each as likely.
func uniform(last float64) dist {
	return noWait().mapped(func(float64) (from, to float64) { return 0, max(last, 0) })
}

// lumpy returns a Poisson number of geometric lumps of time (the Pólya-Aeppli distribution), by its mean and that of a lump. It
// is the usual stand-in for a sum of busy periods.
func lumpy(mean, lump float64) dist {
	if !(mean > 1e-9) {
		return noWait()
	}
	const deviations, lumps = 10, 36 // past both, less than farTail is left
	lump = max(lump, 1)
	unit := unitFor((mean + deviations*math.Sqrt(2*mean*lump) + lumps*lump) / 4)
	size := max(lump/unit, 1)
	count, goesOn := mean/unit/size, 1-1/size
	// Panjer's recursion, which a geometric lump reduces to two running sums. It starts from 1, as exp(-count) may underflow.
	shares, plain, weighted := model.PMF{1}, 0.0, 0.0
	for n, top := 1, 1.0; float64(n) < mean/unit+2 || shares[n-1] > farTail*top/size; n++ {
		plain = shares[n-1] + goesOn*plain
		weighted = plain + goesOn*weighted
		shares = append(shares, count/size*weighted/float64(n))
		if top = max(top, shares[n]); top > 1e200 {
			floats.Scale(1/top, shares)
			plain, weighted, top = plain/top, weighted/top, 1
		}
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return dist{shares, unit}
}

// flow returns the delay of cells that wait so long and take a fixed time more. It is in slots unless that is too long.
func (l dist) flow(fixed, load, loss float64) stream.Flow {
	const maxSlots = 1 << 18
	unit := math.Ceil((fixed + l.longest() + 1) / maxSlots)
	reach := max(l.unit-unit, 0) / 2 // a coarse step stands for the slots nearest to it
	delay := l.mappedIn(unit, func(slots float64) (from, to float64) { return fixed + max(slots-reach, 0), fixed + slots + reach })
	for n := range int(fixed / unit) { // rounding may have left something there
		delay.shares[n] = 0
	}
	return stream.Flow{Flow: model.Flow{Load: load, Loss: loss, Delay: delay.shares}, Unit: unit}
}
