package scenario

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/buffer"
)

// Shared is an LDOLL buffer that several outlets share. Each cell goes to an outlet chosen at random.
type Shared struct {
	Outlets, Capacity int
	// Threshold is that of the myopic policy: an outlet sends CLP=1 cells first while it holds fewer CLP=0 cells. Zero
	// means the optimal policy, which has the least mean stay of CLP=1 cells plus Weight times the loss of CLP=0 cells.
	Threshold int
	Weight    float64
}

// String describes the stage in a line.
func (s Shared) String() string {
	text := fmt.Sprintf("%d outlets share %d cells; ", s.Outlets, s.Capacity)
	if s.Threshold > 0 {
		return text + fmt.Sprintf("myopic policy, threshold %d", s.Threshold)
	}
	return text + fmt.Sprintf("optimal policy for weight %g", s.Weight)
}

// Inputs are Bernoulli connections that are all alike.
//
// Deprecated: only the emulator and its models need it.
type Inputs struct {
	Count     int
	Load, CLP float64 // of each
}

// LikeInputs describes some sources as one group, if they are like Bernoulli connections on which none of the earlier
// stages acts.
//
// Deprecated: only the emulator and its models need it.
func (s *Scenario) LikeInputs(sources []int, earlier []Stage) (inputs Inputs, ok bool) {
	for _, i := range sources {
		source := s.Sources[i]
		t, ok := source.Traffic.(Bernoulli)
		if !ok || inputs.Count > 0 && (t.Load != inputs.Load || source.CLP != inputs.CLP) {
			return Inputs{}, false
		}
		for _, stage := range earlier {
			if stage.actsOn(i) {
				return Inputs{}, false
			}
		}
		inputs = Inputs{Count: inputs.Count + source.Count, Load: t.Load, CLP: source.CLP}
	}
	return inputs, inputs.Count > 0
}

func init() { stageKinds["shared"] = decodeShared }

func decodeShared(f *fields, stage *Stage) any {
	s := Shared{Outlets: f.whole("outlets", 1, 1, maxPorts), Capacity: f.whole("capacity", 1, 1, buffer.MaxCapacity)}
	f.require("outlets", "capacity")
	s.Threshold, s.Weight = f.whole("threshold", 0, 1, s.Capacity), f.number("weight", 0, 0, 1e9)
	if f.choice("policy", "myopic", "myopic", "optimal") == "myopic" {
		if f.has("weight") {
			f.fail("weight", "weight belongs to the optimal policy: add policy: optimal, or leave it out")
		}
		f.require("threshold")
		return s
	}
	if f.has("threshold") {
		f.fail("threshold", "the optimal policy has no threshold: leave it out")
	}
	f.require("weight")
	if inputs, ok := f.scenario.LikeInputs(stage.Sources, f.scenario.Path); !ok || inputs.CLP == 0 || inputs.CLP == 1 {
		f.fail("policy", "the optimal policy is found for bernoulli sources of one load and one clp between 0 and 1, "+
			"on which no earlier stage acts: use such sources, or the myopic policy")
	}
	return s
}
