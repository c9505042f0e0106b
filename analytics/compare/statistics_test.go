package compare_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
)

const (
	longBursts = `{duration: 1e7, sources: [{name: a, type: onoff, count: 4, on: 5000, off: 95000, peak: 0.3}],
 path: [{name: s, stage: queue, capacity: 100}]}`
	fullSpacer = `{duration: 4e6, sources: [{name: a, type: poisson, load: 0.34}],
 path: [{name: s, stage: space, pcr: 70Mbit/s, capacity: 256}]}`
)

func TestARunThatMissesRareBacklogsSaysSo(t *testing.T) {
	for seed := 1; seed <= 8; seed++ {
		c := compareWith(emulator.Engine{}, seed, longBursts)
		loss, _ := c.Find("s", "a", "loss")
		spread, _ := c.Find("s", "a", "delay_variance")
		if c.Count(compare.Differs) > 0 || loss.Measured == 0 && loss.High < loss.Predicted ||
			spread.High.Known() || !strings.Contains(spread.Note, "No interval") {
			t.Errorf("seed %d: %d rows differ; %+v; %+v", seed, c.Count(compare.Differs), loss, spread)
		}
	}
}

func TestASpacerCutByWholeSlotsWarnsAndSettles(t *testing.T) {
	c := compareWith(emulator.Engine{}, 1, fullSpacer)
	delay, _ := c.Find("s", "a", "mean_delay")
	if math.Abs(float64(delay.Measured)/693-1) > 0.04 || !strings.Contains(fmt.Sprint(c.Warnings), "from 70 to 49.9 Mbit/s") {
		t.Errorf("%+v, %q", delay, c.Warnings)
	}
	if cdv, _ := c.Find("s", "a", "cdv"); cdv.Low != 767 || cdv.High != 767 {
		t.Errorf("a full buffer has no thin tail: %+v", cdv)
	}
	if c = compareWith(emulator.Engine{}, 1, strings.Replace(fullSpacer, "capacity", "cdvt: 1 slots, capacity", 1)); len(c.Warnings) > 0 {
		t.Errorf("with the advice taken: %q", c.Warnings)
	}
}

func TestCDVIsTheSameUnderFrameDiscard(t *testing.T) {
	for _, discipline := range []string{"fifo", "ppd", "epd, threshold: 50"} {
		c := compareWith(emulator.Engine{}, 1, `{duration: 1e5, path: [{name: s, stage: queue, capacity: 50, discipline: `+
			discipline+`}], sources: [{type: bernoulli, load: 0.01, frame: 1}, {name: a, type: bernoulli, count: 4, load: 0.9}]}`)
		if row, _ := c.Find("s", "a", "cdv"); row.Measured != 49 {
			t.Errorf("%s: %+v", discipline, row)
		}
	}
}
