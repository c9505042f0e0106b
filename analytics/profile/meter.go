package profile

import (
	"errors"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
)

// connectionMeter is the second pass over one connection.
type connectionMeter struct {
	survey   *survey
	summary  *summary
	contract police.Contract
	at       datapath.Tick // from the connection's earliest cell
	seen     bool

	peak, sustained, variation referenceClock
	variationRate              float64
	maxLate                    float64

	burstGap                    datapath.Tick
	bursts, burst, longestBurst uint64

	histograms *histograms
	counts     *windowCounts
}

func toFloat(v *big.Rat) float64 {
	f, _ := v.Float64()
	return f
}

// leastPCR returns the least whole rate whose interval is no longer than any gap, but no more than the link's.
func (g *connectionMeter) leastPCR() datapath.Rate {
	pcr, c := g.survey.options.Link, g.summary
	if c.cells == 1 {
		pcr = datapath.NewRate(1, 1)
	} else if c.leastGap > 0 {
		exact := new(big.Rat).Quo(g.survey.clock.TicksPerSecond().Rat(), big.NewRat(int64(c.leastGap), 1))
		if whole := datapath.RateOf(new(big.Rat).SetInt(ceiling(exact))); whole.Cmp(pcr) < 0 {
			pcr = whole
		}
	}
	if pcr.Cmp(g.contract.SCR) < 0 {
		return g.contract.SCR
	}
	return pcr
}

func (g *connectionMeter) start(s *survey, c *summary) (err error) {
	g.survey, g.summary, g.contract, g.at = s, c, s.template, -c.earliest
	if g.contract.PCR.IsZero() {
		g.contract.PCR = g.leastPCR()
	}
	if g.peak, err = newReferenceClock(s.clock.Interval(g.contract.PCR), c.cells); err != nil {
		return err
	}
	if g.contract.Conformance.HasSustained() {
		if g.sustained, err = newReferenceClock(s.clock.Interval(g.contract.SCR), c.cells); err != nil {
			return err
		}
	}
	meanGap := big.NewRat(int64(c.span()), max(int64(c.cells-1), 1))
	g.variation, g.variationRate = g.peak, g.contract.PCR.Float()
	if s.options.PCR.IsZero() && c.span() > 0 {
		if g.variation, err = newReferenceClock(meanGap, c.cells); err != nil {
			return err
		}
		g.variationRate = s.clock.TicksPerSecond().Float() / toFloat(meanGap)
	}
	burstGap := meanGap
	if !s.options.BurstGap.IsZero() {
		burstGap = s.clock.Ticks(s.options.BurstGap)
	}
	g.burstGap = longestSpan
	if whole := new(big.Int).Quo(burstGap.Num(), burstGap.Denom()); whole.IsInt64() {
		g.burstGap = datapath.Tick(whole.Int64())
	}
	if s.options.Histograms {
		g.histograms = &histograms{nanoseconds: g.nanoseconds(1)}
	}
	if s.options.Fit != "" && c.cells >= leastCellsToFit {
		g.counts = &windowCounts{slotsPerTick: 1 / toFloat(s.clock.Interval(s.options.Link))}
	}
	return nil
}

func (g *connectionMeter) add(step datapath.Tick, clp cell.CLP) {
	g.at += step
	g.peak.add(g.at)
	if rule := g.contract.Conformance; rule == police.VBR1 || rule.HasSustained() && clp == 0 {
		g.sustained.add(g.at)
	}
	early := g.variation.float(g.variation.add(g.at))
	g.maxLate = min(g.maxLate, early)
	if !g.seen || step > g.burstGap {
		g.bursts, g.burst = g.bursts+1, 0
	}
	g.burst++
	g.longestBurst = max(g.longestBurst, g.burst)
	if g.histograms != nil && g.seen {
		g.histograms.add(float64(step), early)
	}
	if g.counts != nil {
		g.counts.add(g.at)
	}
	g.seen = true
}

func (g *connectionMeter) nanoseconds(ticks float64) float64 {
	return ticks * (1e9 / g.survey.clock.TicksPerSecond().Float())
}

// tighten gives the contract its least CDVT, unless more was granted, and then its least MBS.
func (g *connectionMeter) tighten() (leastCDVT uint64, err error) {
	clock, c := g.survey.clock, &g.contract
	seconds := new(big.Rat).Quo(g.peak.leastLimit(), clock.TicksPerSecond().Rat())
	nanoseconds := ceiling(seconds.Mul(seconds, big.NewRat(1e9, 1)))
	least := datapath.DurationOfSeconds(seconds.SetFrac(nanoseconds, big.NewInt(1e9)))
	if clock.Ticks(least).Cmp(clock.Ticks(c.CDVT)) > 0 {
		c.CDVT = least
	}
	mbs := new(big.Int).SetUint64(c.MBS)
	if c.Conformance.HasSustained() {
		// The sustained limit is CDVT + (MBS-1)(1/SCR - 1/PCR). At SCR = PCR the CDVT alone is enough.
		if lacking := new(big.Rat).Sub(g.sustained.leastLimit(), clock.Ticks(c.CDVT)); lacking.Sign() > 0 {
			perCell := new(big.Rat).Sub(clock.Interval(c.SCR), clock.Interval(c.PCR))
			mbs.Add(mbs, ceiling(lacking.Quo(lacking, perCell)))
		}
	}
	if !mbs.IsUint64() || !nanoseconds.IsUint64() {
		return 0, errors.New("no contract at these rates can be held: raise them")
	}
	c.MBS = mbs.Uint64()
	_, err = c.Profile(clock)
	return nanoseconds.Uint64(), err
}

func (g *connectionMeter) finish() (Connection, error) {
	leastCDVT, err := g.tighten()
	c, cells := g.summary, float64(g.summary.cells)
	result := Connection{
		Interface: c.connection.Interface, VPI: c.connection.VC.VPI, VCI: c.connection.VC.VCI,
		Origin: g.survey.capture.Describe(c.connection),
		Cells:  c.cells, CLP1Cells: c.clp1, CLPShare: float64(c.clp1) / cells, Frames: c.frames,
		Kinds: map[string]uint64{}, CRC10Errors: c.crcErrors,
		DurationSeconds: g.nanoseconds(float64(c.span())) / 1e9,
		Gaps:            Range{Min: g.nanoseconds(float64(c.leastGap)), Max: g.nanoseconds(float64(c.greatestGap))},
		Bursts: Bursts{
			Gap: g.nanoseconds(float64(g.burstGap)), Count: g.bursts, MeanCells: cells / float64(g.bursts),
			MaxCells: g.longestBurst,
		},
		CDV: CDV{g.variationRate, Range{
			Min: g.nanoseconds(g.maxLate), Max: g.nanoseconds(g.variation.float(g.variation.maxEarly)),
		}},
		LeastCDVT: leastCDVT, Contract: g.contract, Descriptor: contracts.Describe(g.contract),
	}
	if c.span() > 0 {
		result.MeanRate = new((cells - 1) / result.DurationSeconds)
	}
	if c.leastGap > 0 {
		result.PeakRate = new(1e9 / result.Gaps.Min)
	}
	for kind, count := range c.kinds {
		if count > 0 {
			result.Kinds[cell.Kind(kind).String()] = count
		}
	}
	if c.functions != nil {
		result.OAMFunctions = map[string]uint64{}
	}
	for function, count := range c.functions {
		result.OAMFunctions[function.String()] += count
	}
	if g.histograms != nil {
		result.Gaps.Histogram, result.CDV.Histogram = g.histograms.gaps.bins(), g.histograms.variation.bins()
	}
	if model := g.survey.options.Fit; model != "" {
		result.Source = fit(model, g.counts, &result)
	}
	return result, err
}
