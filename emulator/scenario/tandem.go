package scenario

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath/buffer"
)

// Tandem is two FIFO queues in series, which measures how a cell's wait in the second depends on that in the first.
type Tandem struct {
	FirstCapacity, Capacity int
	Routing                 Routing
	// Watched is the source whose waits are measured. It passes both queues, as do all that are in neither list.
	Watched               int
	FirstOnly, SecondOnly []int
	Given                 []int // first waits on which to condition the second
	AtLeast               []int // second waits whose tails to measure
}

// Routing decides which cells go on from a tandem's first queue to its second.
type Routing string

// The routings. The random ones forward the same share as ByConnection, without regard to whose cell it is.
const (
	ByConnection     Routing = "connection"
	BernoulliRouting Routing = "bernoulli" // each cell independently
	MarkovRouting    Routing = "markov"    // by two states that mimic the spacing of the watched cells
)

// String describes the stage in a line.
func (t Tandem) String() string {
	return fmt.Sprintf("FIFOs of %d and %d cells in series, %s routing", t.FirstCapacity, t.Capacity, t.Routing)
}

// Conditions returns the first waits that have results of their own, after -1, which stands for any.
//
// Deprecated: only the emulator and its models need it.
func (t Tandem) Conditions() []int { return append([]int{-1}, t.Given...) }

// Metric returns the name of a result under one of the conditions.
//
// Deprecated: only the emulator and its models need it.
func (Tandem) Metric(name string, condition int) string {
	if condition < 0 {
		return name
	}
	return fmt.Sprintf("%s_given_%d", name, condition)
}

// TailMetric returns the name of the share of second waits of so many slots or more.
//
// Deprecated: only the emulator and its models need it.
func (t Tandem) TailMetric(atLeast, condition int) string {
	return t.Metric(fmt.Sprintf("wait_at_least_%d", atLeast), condition)
}

func (s Stage) actsOn(source int) bool {
	_, acts := slices.BinarySearch(s.Sources, source)
	return acts
}

func init() { stageKinds["tandem"] = decodeTandem }

func decodeTandem(f *fields, stage *Stage) any {
	const ample = 1 << 16
	t := Tandem{
		FirstCapacity: f.whole("first_capacity", ample, 1, buffer.MaxCapacity),
		Capacity:      f.whole("capacity", 1, 1, buffer.MaxCapacity),
		Routing: Routing(f.choice("routing", string(ByConnection),
			string(ByConnection), string(BernoulliRouting), string(MarkovRouting))),
		FirstOnly: f.sourceList("first_only"), SecondOnly: f.sourceList("second_only"),
	}
	watched := f.sourceList("watch")
	f.require("capacity", "watch")
	t.Given, t.AtLeast = f.wholes("given", 0, t.FirstCapacity-1), f.wholes("at_least", 1, t.Capacity)
	if len(watched) != 1 {
		f.fail("watch", "watch takes the name of one source")
		return t
	}
	t.Watched = watched[0]
	roles := map[int]bool{}
	for _, i := range slices.Concat(watched, t.FirstOnly, t.SecondOnly) {
		if name := f.scenario.Sources[i].Name; roles[i] {
			f.fail("", "%q is in more than one of watch, first_only and second_only: keep one", name)
		} else if roles[i] = true; !stage.actsOn(i) {
			f.fail("sources", "%q is not among the stage's sources: add it", name)
		}
	}
	for _, i := range stage.Sources {
		if source := f.scenario.Sources[i]; t.Routing != ByConnection && source.Traffic.MeanLoad() == 0 {
			f.fail("routing", "%s routing needs the load of %q, which the scenario does not tell: route by connection",
				t.Routing, source.Name)
		}
	}
	return t
}

// wholes reads a short list of whole numbers, and returns them in order.
func (f *fields) wholes(key string, least, most int) (values []int) {
	for _, item := range f.list(key, 16) {
		values = append(values, int(f.wholeIn(key, item, int64(least), int64(most))))
	}
	slices.Sort(values)
	return slices.Compact(values)
}
