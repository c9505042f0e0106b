package verify_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

var unknowns = flag.Int("unknowns", 0, "random devices of each kind to identify")

// box is a device that takes one cell at a time. It shares no code with the estimators.
type box interface {
	arrive(c verify.Cell, out func(verify.Cell))
	drain(out func(verify.Cell))
}

// tokens is a token bucket that starts full.
type tokens struct{ rate, size, spent, last float64 }

func (b *tokens) refill(now float64) {
	b.spent, b.last = max(0, b.spent-max(0, now-b.last)*b.rate/1e9), now
}

func (b *tokens) has() bool { return b.spent+1 <= b.size }

// meterBox polices with one token bucket or two.
type meterBox struct {
	buckets    []tokens
	tags, sees bool          // the last bucket tags; and it sees CLP=1
	step       datapath.Tick // of its clock
}

func (m *meterBox) arrive(c verify.Cell, out func(verify.Cell)) {
	var charged []*tokens
	for k := range m.buckets {
		b, last := &m.buckets[k], k == len(m.buckets)-1
		b.refill(float64(c.Time - (c.Time+777)%max(1, m.step)))
		switch {
		case last && !m.sees && c.Header.CLP() == 1:
		case b.has():
			charged = append(charged, b)
		case last && m.tags:
			c.Header = c.Header.Tagged()
		default:
			return
		}
	}
	for _, b := range charged {
		b.spent++
	}
	out(c)
}

func (*meterBox) drain(func(verify.Cell)) {}

// queueBox holds cells until a token bucket lets them go or, if it is slotted, until the next slot ends.
type queueBox struct {
	bucket              tokens
	slotted, forwarding bool // forwarding: a cell leaves when it has been sent whole
	capacity, threshold int
	pushout             bool
	victim              verify.Victim
	cells               []verify.Cell
	urgent              int
	free                float64
}

func (q *queueBox) due() float64 {
	interval, ready := 1e9/q.bucket.rate, max(q.free, float64(q.cells[0].Time))
	switch {
	case q.slotted:
		return (math.Floor(ready/interval+1e-4) + 1) * interval
	case q.forwarding:
		return ready + interval
	}
	return max(ready, q.bucket.last+(q.bucket.spent+1-q.bucket.size)*interval)
}

func (q *queueBox) serve(until float64, out func(verify.Cell)) {
	for len(q.cells) > 0 && q.due() <= until {
		c := q.cells[0]
		q.free = q.due()
		q.bucket.refill(q.free)
		q.bucket.spent++
		c.Time, q.cells, q.urgent = datapath.Tick(math.Ceil(q.free)), q.cells[1:], q.urgent-1+int(c.Header.CLP())
		out(c)
	}
}

func (q *queueBox) arrive(c verify.Cell, out func(verify.Cell)) {
	q.serve(float64(c.Time), out)
	low := c.Header.CLP() == 1
	switch {
	case low && q.threshold > 0 && len(q.cells) >= q.threshold:
		return
	case len(q.cells) < q.capacity:
	case q.pushout && !low && q.urgent < len(q.cells):
		at, step := len(q.cells)-1, -1
		if q.victim == verify.Oldest {
			at, step = 0, 1
		}
		for q.cells[at].Header.CLP() == 0 {
			at += step
		}
		q.cells = slices.Delete(q.cells, at, at+1)
	case !q.pushout && q.victim == verify.Oldest:
		q.urgent, q.cells = q.urgent-1+int(q.cells[0].Header.CLP()), q.cells[1:]
	default:
		return
	}
	q.cells, q.urgent = append(q.cells, c), q.urgent+1-int(c.Header.CLP())
}

func (q *queueBox) drain(out func(verify.Cell)) { q.serve(math.Inf(1), out) }

// series is two devices, one behind the other.
type series [2]box

func (s series) arrive(c verify.Cell, out func(verify.Cell)) {
	s[0].arrive(c, func(c verify.Cell) { s[1].arrive(c, out) })
}

func (s series) drain(out func(verify.Cell)) {
	s[0].drain(func(c verify.Cell) { s[1].arrive(c, out) })
	s[1].drain(out)
}

// line loses a share of the cells, and delays each by up to so much without reordering them.
type line struct {
	loss, jitter float64
	random       *rand.Rand
	last         datapath.Tick
}

func (l *line) arrive(c verify.Cell, out func(verify.Cell)) {
	if l.random.Float64() >= l.loss {
		c.Time = max(l.last, c.Time+datapath.Tick(l.jitter*l.random.Float64()))
		l.last = c.Time
		out(c)
	}
}

func (*line) drain(func(verify.Cell)) {}

// asDevice runs a box in virtual time.
type asDevice struct {
	box
	last datapath.Tick
}

func (d *asDevice) into(out *verify.Capture) func(verify.Cell) {
	return func(c verify.Cell) { out.Add(c.Time, &c.Cell); d.last = c.Time }
}

func (d *asDevice) Offer(cells []verify.Cell, out *verify.Capture) error {
	add := d.into(out)
	for _, c := range cells {
		d.arrive(c, add)
	}
	return nil
}

func (d *asDevice) Drain(out *verify.Capture) (datapath.Tick, error) {
	d.drain(d.into(out))
	return d.last, nil
}

// unknown is a device with what identify must say of it.
type unknown struct {
	box
	kind                    verify.Kind
	conformance, discipline string
	victim                  verify.Victim
	buckets                 []tokens
	capacity, threshold     int
	step                    float64
	lossy                   bool
}

func logUniform(r *rand.Rand, least, most float64) float64 {
	return least * math.Pow(most/least, r.Float64())
}

func anyBuckets(r *rand.Rand, n int) []tokens {
	link := datapath.STM1.Float()
	if n == 1 {
		return []tokens{{rate: logUniform(r, link/5000, 0.9*link), size: logUniform(r, 1, 3000)}}
	}
	peak := tokens{rate: logUniform(r, link/1000, 0.8*link), size: logUniform(r, 1, 20)}
	share := max(link/5000/peak.rate, logUniform(r, 0.01, 0.7))
	return []tokens{peak, {rate: share * peak.rate, size: 1 + logUniform(r, 5, 2000)*(1-share) + (peak.size-1)*share}}
}

func anyMeter(n int, tags, sees bool, c police.Conformance) func(*rand.Rand) unknown {
	return func(r *rand.Rand) unknown {
		buckets := anyBuckets(r, n)
		return unknown{box: &meterBox{buckets: slices.Clone(buckets), tags: tags, sees: sees}, kind: verify.Policer,
			conformance: c.String(), buckets: buckets}
	}
}

func anyQueue(discipline string, victim verify.Victim) func(*rand.Rand) unknown {
	return func(r *rand.Rand) unknown {
		q := &queueBox{bucket: anyBuckets(r, 1)[0], capacity: int(logUniform(r, 4, 10_000)), victim: victim,
			pushout: discipline == "pushout"}
		if q.slotted, q.forwarding = r.IntN(3) == 0, victim != verify.Oldest && r.IntN(2) == 0; q.slotted || q.forwarding {
			q.bucket.size = 1
		}
		if discipline == "partial-sharing" {
			q.threshold = 2 + r.IntN(q.capacity-2)
		}
		return unknown{box: q, kind: verify.Shaper, discipline: discipline, victim: victim, buckets: []tokens{q.bucket},
			capacity: q.capacity, threshold: q.threshold}
	}
}

func behind(first func(*rand.Rand) unknown, second func(*rand.Rand, *unknown) box) func(*rand.Rand) unknown {
	return func(r *rand.Rand) unknown {
		u := first(r)
		u.box = series{u.box, second(r, &u)}
		return u
	}
}

func lossyLine(r *rand.Rand, u *unknown) box { u.lossy = true; return &line{loss: 1e-4, random: r} }

var kindsOfDevice = []struct {
	name string
	draw func(*rand.Rand) unknown
}{
	{"cbr.1", anyMeter(1, false, true, police.CBR1)},
	{"marker", anyMeter(1, true, true, police.UBR2)},
	{"vbr.1", anyMeter(2, false, true, police.VBR1)},
	{"vbr.2", anyMeter(2, false, false, police.VBR2)},
	{"vbr.3", anyMeter(2, true, false, police.VBR3)},
	{"fifo", anyQueue("fifo", "")},
	{"head-drop", anyQueue("fifo", verify.Oldest)},
	{"pushout", anyQueue("pushout", verify.Youngest)},
	{"pushout-oldest", anyQueue("pushout", verify.Oldest)},
	{"partial-sharing", anyQueue("partial-sharing", "")},
	{"coarse", func(r *rand.Rand) unknown {
		u := anyMeter(1, false, true, police.CBR1)(r)
		m, b := u.box.(*meterBox), &u.buckets[0]
		b.size += 4
		m.buckets[0].size = b.size
		m.step = datapath.Tick(1e9 / b.rate * min(b.size/3, logUniform(r, 0.3, 20)))
		u.step = float64(m.step)
		return u
	}},
	{"lossy", behind(anyMeter(1, false, true, police.CBR1), lossyLine)},
	{"jittery", behind(anyMeter(2, true, false, police.VBR3), func(r *rand.Rand, _ *unknown) box { return &line{jitter: 3e4, random: r} })},
	{"queued", behind(anyMeter(1, false, true, police.CBR1), func(_ *rand.Rand, u *unknown) box {
		return &queueBox{bucket: tokens{rate: 1.1 * u.buckets[0].rate, size: 1}, capacity: 1 << 20}
	})},
	{"wire", func(r *rand.Rand) unknown { return unknown{box: &line{jitter: 1e3, random: r}, kind: verify.None} }},
	{"noise", func(r *rand.Rand) unknown { return unknown{box: &line{loss: 0.2, random: r}, kind: verify.Unknown} }},
}

func (u unknown) require(t *testing.T, found *verify.Identity, err error) {
	if err != nil {
		t.Fatal(err)
	}
	e, discipline := found.Estimates, ""
	var wrong []string
	near := func(name string, got *verify.Range, want, allowed float64) {
		if (got == nil) != (want == 0) || got != nil &&
			(math.Abs(got.Value-want) > allowed || want < got.Low*(1-1e-9) || want > got.High*(1+1e-9)) {
			wrong = append(wrong, fmt.Sprintf("%s %g", name, want))
		}
	}
	if found.Discipline != nil {
		discipline = *found.Discipline
	}
	if found.Kind != u.kind || found.Conformance != u.conformance || discipline != u.discipline || found.Victim != u.victim ||
		found.Unexplained > 0 && !u.lossy {
		wrong = append(wrong, fmt.Sprint(u.kind, " ", u.conformance, u.discipline, " ", u.victim, " with nothing unexplained"))
	}
	var peak, sustained tokens
	var mbs float64
	if len(u.buckets) > 0 {
		peak = u.buckets[0]
	}
	if len(u.buckets) == 2 {
		sustained = u.buckets[1]
		mbs = 1 + ((sustained.size-1)/sustained.rate-(peak.size-1)/peak.rate)/(1/sustained.rate-1/peak.rate)
	}
	near("PCR", e.PCR, peak.rate, 0.002*peak.rate)
	near("clump", e.Clump, peak.size, 1+u.step*peak.rate/1e9)
	near("SCR", e.SCR, sustained.rate, 0.002*sustained.rate)
	near("MBS", e.MBS, mbs, 1)
	near("capacity", e.Capacity, float64(u.capacity), 1)
	near("threshold", e.Threshold, float64(u.threshold), 1)
	near("step", e.Step, u.step, u.step/2)
	if len(wrong) > 0 {
		var text strings.Builder
		_ = found.WriteTable(&text)
		t.Errorf("want %s:\n%s%q", strings.Join(wrong, ", "), text.String(), found.Warnings)
	}
}

func throughFiles(_ context.Context, b box) (*verify.Identity, error) {
	cells, err := verify.SearchCells(verify.Search{})
	if err != nil {
		return nil, err
	}
	var before, after verify.Capture
	out := func(c verify.Cell) { after.Add(c.Time, &c.Cell) }
	for c := range cells {
		before.Add(c.Time, &c.Cell)
		b.arrive(c, out)
	}
	if b.drain(out); before.Len() > 2_000_000 {
		return nil, fmt.Errorf("the stimulus has %d cells", before.Len())
	}
	return verify.Identify(verify.Search{}, &before, &after)
}

func onEngine(ctx context.Context, b box) (*verify.Identity, error) {
	return verify.IdentifyOn(ctx, verify.Search{}, &asDevice{box: b}, nil)
}

// make verify-properties tries every kind in both ways.
func TestUnknownDevicesAreIdentified(t *testing.T) {
	quick := []string{"engine/vbr.3", "engine/partial-sharing", "engine/coarse", "files/pushout", "files/vbr.1"}
	ways := map[string]func(context.Context, box) (*verify.Identity, error){"engine": onEngine, "files": throughFiles}
	for k, kind := range kindsOfDevice {
		for seed := range max(1, *unknowns) {
			draw := func() unknown { return kind.draw(rand.New(rand.NewPCG(uint64(seed), uint64(k)))) }
			for _, way := range []string{"engine", "files"} {
				if name := way + "/" + kind.name; *unknowns > 0 || slices.Contains(quick, name) {
					t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
						u := draw()
						found, err := ways[way](t.Context(), u.box)
						u.require(t, found, err)
					})
				}
			}
		}
	}
}
