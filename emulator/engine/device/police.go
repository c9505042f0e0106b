package device

import (
	"fmt"
	"math/big"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	verdict := []Field{{Name: "verdict", Names: []string{"pass", "tag", "drop"}}}
	register(&Block{
		Name: "police", Settings: slices.Concat(contractFields, numbers("last_connection")),
		Inputs: arrivalFields, Outputs: verdict,
		serves: func(_ Limits, s Stage) bool { _, ok := s.Mechanism.(scenario.Police); return ok },
		attach: attachPolicer(Limits.ContractSettings),
	})
	register(&Block{
		Name: "bucket", Settings: numbers("splash", "leak", "limit", "last_connection"),
		Inputs: arrivalFields, Outputs: verdict, rank: 1,
		serves: func(_ Limits, s Stage) bool {
			p, ok := s.Mechanism.(scenario.Police)
			return ok && (s.Named || p.Profile == nil || isOneBucket(p.Profile.Conformance()))
		},
		attach: attachPolicer(Limits.bucketSettings),
	})
}

func isOneBucket(c police.Conformance) bool { return c == police.CBR1 || c == police.UBR1 }

func (l Limits) bucketSettings(p *police.Profile) ([]uint64, error) {
	if !isOneBucket(p.Conformance()) {
		return nil, fmt.Errorf("one leaky bucket cannot enforce %s: use the police block, or give only pcr and cdvt",
			p.Conformance())
	}
	b, err := p.Peak().Bucket()
	if err != nil {
		return nil, err
	}
	return []uint64{uint64(b.Splash), uint64(b.Leak), uint64(b.Limit)},
		within("level-bits", bits.Len64(uint64(max(b.Limit+b.Splash, b.Leak))), l.LevelBits,
			"an interval of %s ticks with its limit", big.NewRat(b.Splash, b.Leak).RatString())
}

func attachPolicer(settingsOf func(Limits, *police.Profile) ([]uint64, error)) func(*engine.Engine, *Run) bool {
	return func(e *engine.Engine, r *Run) bool {
		if e.NewPolicer != nil {
			return false
		}
		e.NewPolicer = func(capacity int, unknown police.Verdict) (police.Policer, error) {
			table, err := newConnections[police.State](r, capacity, settingsOf)
			return &policer{table, unknown}, err
		}
		return true
	}
}

// policer is a [police.Policer]. Cells of a connection without a contract never reach the device.
type policer struct {
	*connections[police.State]
	unknown police.Verdict
}

func (p *policer) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	if len(verdicts) < len(cells) {
		return fmt.Errorf("room for %d verdicts, but %d cells", len(verdicts), len(cells))
	}
	for i := range cells {
		if c := p.find(cells[i].Connection); c != nil {
			at, err := p.offer(c, &cells[i])
			if err != nil {
				return err
			}
			c.group.expect(uint64(c.state.Judge(c.contract.enforced, at, cells[i].CLP)))
		}
	}
	if err := p.exchange(); err != nil {
		return err
	}
	for i := range cells {
		verdicts[i] = p.unknown
		if c := p.find(cells[i].Connection); c != nil {
			verdict := c.answer()
			if verdicts[i] = police.Verdict(verdict); verdict > uint64(police.Drop) {
				return c.group.impossible("gave verdict %d on the cell of connection %d at time %d: "+
					"only 0 (pass), 1 (tag) and 2 (drop) exist", verdict, cells[i].Connection, cells[i].Time)
			}
		}
	}
	return nil
}
