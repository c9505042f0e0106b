package access

import (
	"math"
	"math/big"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
)

// maxSpacers bounds the spacings that are solved. Further terminals take the result of the most similar one.
const maxSpacers = 32

// spacers solves the spacings of terminals with variable streams.
type spacers struct {
	effort float64 // for each
	solved []solvedSpacer
}

type solvedSpacer struct {
	// traits are logarithms that decide the result: of the spare rate, the size and rate of bursts, and the room.
	traits   []float64
	interval float64
	wait     dist
	loss     float64
}

// solve gives a terminal its spacing's wait and loss, at the rate that its constant connections leave to the others. It
// returns the stream that leaves, unless the result is another terminal's.
func (s *spacers) solve(t *terminal, variable []stream.Stream, peak float64, room int) (out stream.Stream, own bool) {
	// The more are solved, the more a terminal must differ from them, so that the solutions are spread over all.
	const distanceEach, denominator = 0.01, 1 << 20
	interval, load := 1/(1/t.Spacing-t.steady), t.load-t.steady
	variance, memory := stream.Variation(variable)
	traits := []float64{math.Asinh(100 * (1 - load*interval)), math.Log1p(variance * memory / load),
		math.Log((peak - t.steady) * interval), math.Log(float64(room))}
	var nearest solvedSpacer
	least := math.Inf(1)
	for _, other := range s.solved {
		if distance := floats.Distance(traits, other.traits, 2); distance < least {
			nearest, least = other, distance
		}
	}
	if own = math.IsInf(least, 1) || len(s.solved) < maxSpacers && least > distanceEach*float64(len(s.solved)); own {
		bucket := model.GCRA{Interval: big.NewRat(int64(min(interval*denominator, 1<<62)), denominator), Limit: big.NewRat(1, 1)}
		solved := stream.Spacer{Peak: bucket, Capacity: room, Effort: s.effort}.Solve(stream.Merged(variable).Rough())
		nearest, out = solvedSpacer{traits, interval, waitOf(solved.Flow), solved.Loss}, solved.Out
		s.solved = append(s.solved, nearest)
	}
	// The backlog in cells carries over, and drains at the terminal's whole rate.
	t.spacerWait = nearest.wait.scaled(t.Spacing/nearest.interval, t.Spacing/nearest.interval)
	t.spacerLoss = nearest.loss * load / t.load
	return out, own
}
