package testbed

import (
	"errors"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/live"
)

// verdicts counts cells by police.Verdict.
type verdicts [3]uint64

// Outcome is what one trial counted.
type Outcome struct {
	Generator, Sink *live.Result
	Policer         bpf.Stats

	// predicted comes from the plan alone. If the policer read the kernel's clock, exact is from those readings.
	predicted, exact map[cell.VC]verdicts
}

func (o *Outcome) arrived(vc cell.VC) uint64 {
	for _, c := range o.Sink.Received.Connections {
		if c.VPI == vc.VPI && c.VCI == vc.VCI {
			return c.Cells
		}
	}
	return 0
}

func (o *Outcome) dropped() (cells uint64) {
	for _, c := range o.Policer.Connections {
		cells += c.Dropped
	}
	return cells
}

// Accounted returns the share of the generator's cells that the policer dropped or the sink received.
func (o *Outcome) Accounted() float64 {
	return float64(o.dropped()+o.Sink.Received.Cells) / float64(o.Generator.Pace.Cells)
}

// Check fails if a verdict count differs from the Go policer's, or a cell is not accounted for.
func (o *Outcome) Check() (err error) {
	want := o.predicted
	if o.exact != nil {
		want = o.exact
	}
	for _, c := range o.Policer.Connections {
		if got := (verdicts{c.Passed, c.Tagged, c.Dropped}); got != want[c.VC] {
			err = errors.Join(err, fmt.Errorf("%s: XDP passed, tagged and dropped %v, and Go %v", c.VC, got, want[c.VC]))
		}
		if o.arrived(c.VC) != c.Passed+c.Tagged {
			err = errors.Join(err, fmt.Errorf("%s: %d cells left the policer, and the sink received %d",
				c.VC, c.Passed+c.Tagged, o.arrived(c.VC)))
		}
	}
	if o.Accounted() != 1 {
		err = errors.Join(err, fmt.Errorf("only %.9g%% of the cells are accounted for", 100*o.Accounted()))
	}
	return err
}

// Print writes measured beside predicted.
func (o *Outcome) Print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "VPI/VCI\tverdict\tmeasured\tpredicted\t")
	if o.exact != nil {
		fmt.Fprint(table, "from arrival times\t")
	}
	for _, c := range o.Policer.Connections {
		for verdict, measured := range (verdicts{c.Passed, c.Tagged, c.Dropped}) {
			predicted := o.predicted[c.VC][verdict]
			if measured+predicted == 0 && police.Verdict(verdict) == police.Tag {
				continue
			}
			fmt.Fprintf(table, "\n%s\t%s\t%d\t%d\t", c.VC, police.Verdict(verdict), measured, predicted)
			if o.exact != nil {
				fmt.Fprintf(table, "%d\t", o.exact[c.VC][verdict])
			}
		}
	}
	sent, received, pace := o.Generator.Sent, o.Sink.Received, o.Generator.Pace
	fmt.Fprintf(table, "\n\nSent %d cells in %d frames; XDP dropped %d; the sink received %d.\n",
		sent.Cells, sent.Frames, o.dropped(), received.Cells)
	fmt.Fprintf(table, "Lost by the host: %d cells in sending, %d frames at the sink.\n",
		sent.LostCells, received.LostFrames)
	fmt.Fprintf(table, "It took %.4f s of a planned %.4f s. Cells left %.1f us late on average, and %.0f us at most.\n",
		pace.Seconds, pace.PlannedSeconds, o.Generator.Lateness.Mean/1e3, float64(o.Generator.Lateness.Max)/1e3)
	return table.Flush()
}
