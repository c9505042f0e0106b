package scenario

import (
	"math/big"

	"github.com/cellrig/cellrig/datapath"
)

// CBR sends cell n in slot floor(Phase + n*Period).
type CBR struct {
	Period *big.Rat // in slots
	Phase  *big.Rat // nil if drawn at random for each connection and replication
}

// Bernoulli sends a cell in each slot with probability Load.
type Bernoulli struct{ Load float64 }

// Poisson sends a Poisson number of cells in each slot, with mean Load.
type Poisson struct{ Load float64 }

// OnOff alternates geometric periods with mean lengths On and Off, in slots. In each ON slot it sends a cell with
// probability Peak.
type OnOff struct{ On, Off, Peak float64 }

// MeanLoad implements [Traffic].
func (t CBR) MeanLoad() float64 { return 1 / toFloat(t.Period) }

// MeanLoad implements [Traffic].
func (t Bernoulli) MeanLoad() float64 { return t.Load }

// MeanLoad implements [Traffic].
func (t Poisson) MeanLoad() float64 { return t.Load }

// MeanLoad implements [Traffic].
func (t OnOff) MeanLoad() float64 { return t.Peak * t.On / (t.On + t.Off) }

func init() {
	sourceTypes["cbr"] = decodeCBR
	sourceTypes["bernoulli"] = func(f *fields) Traffic { return Bernoulli{Load: f.load(1)} }
	sourceTypes["poisson"] = func(f *fields) Traffic { return Poisson{Load: f.load(maxTotalLoad)} }
	sourceTypes["onoff"] = decodeOnOff
}

func (d *decoder) parseLoad(key, text string) (*big.Rat, error) {
	if key != "rate" {
		return datapath.ParseNumber(text)
	}
	rate, err := datapath.ParseRate(text)
	if err != nil {
		return nil, err
	}
	return new(big.Rat).Quo(rate.Rat(), d.scenario.Link.Rat()), nil
}

func decodeCBR(f *fields) Traffic {
	var t CBR
	key := f.oneOf("period", "load", "rate")
	if key == "period" {
		t.Period = f.slots(key, 1)
	} else {
		t.Period = new(big.Rat).Inv(f.exactLoad(key, 1))
	}
	if t.Period.Num().BitLen() > 62 {
		f.fail(key, "the period of %s slots cannot be held exactly: use fewer digits", t.Period.RatString())
	}
	if f.has("phase") {
		if t.Phase = f.slots("phase", 0); t.Phase.Cmp(t.Period) >= 0 {
			f.fail("phase", "the phase must be less than the period, %s slots", t.Period.RatString())
		}
	}
	return t
}

func decodeOnOff(f *fields) Traffic {
	t := OnOff{On: toFloat(f.slots("on", 1)), Off: toFloat(f.slots("off", 1)), Peak: f.number("peak", 1, leastLoad, 1)}
	f.require("on", "off")
	// Each ON period costs time, whether or not it holds a cell.
	if t.On*t.Peak < 1e-3 {
		f.fail("peak", "an ON period holds %.2g cells on average: raise peak or on, or use a bernoulli source", t.On*t.Peak)
	}
	return t
}
