package compare

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/access"
	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

var byAccess = prediction{model: "pon-access", kind: model.Approximation,
	note: "The wait is that of a plain FIFO with the same traffic, plus what the protocol and the spacing add."}

// terminalGroup is the terminals that carry the same connections.
type terminalGroup struct {
	access.Terminals
	numbers []int
	// members says, for each terminal and each of its streams, which of the stage's sources that is.
	members [][]int
}

// predictAccess serves any sources under either MAC.
func predictAccess(p *pairing) {
	pon, offers := p.spec.Mechanism.(scenario.PON), p.withTraces()
	if why := p.whyNoAccessModel(pon, offers); why != "" {
		p.explain("", why)
		return
	}
	network, groups := networkOf(pon, p.comparison.effort), p.terminalGroups(pon, offers)
	var terminals []access.Terminals
	for _, g := range groups {
		terminals = append(terminals, g.Terminals)
	}
	by := byAccess
	if !pon.MAC.Polling {
		by.note += " Its constants for the round trip are fitted."
	}
	solved := stream.Solution{Flows: make([][2]stream.Flow, len(offers))}
	parts := make([][2][]stream.Flow, len(offers))
	for i, solution := range network.Solve(terminals) {
		var all []stream.Flow
		for j, classes := range solution.Flows {
			all = append(all, classes[:]...)
			counts := map[int]float64{}
			for _, sources := range groups[i].members {
				counts[sources[j]]++
			}
			for index, count := range counts {
				for clp, flow := range classes {
					flow.Load *= count
					parts[index][clp] = append(parts[index][clp], flow)
				}
			}
		}
		p.predictTerminals(groups[i].numbers, stream.Mix(all...), network.Propagation(), by)
	}
	var all []stream.Flow
	for i, classes := range parts {
		solved.Flows[i] = [2]stream.Flow{stream.Mix(classes[0]...), stream.Mix(classes[1]...)}
		all = append(all, solved.Flows[i][:]...)
	}
	whole := stream.Mix(all...)
	if pon.MAC.Polling || whole.Load < 1 { // an overloaded request/permit link serves the terminals that it hears quickly
		p.predictBackloggedCDV(solved, whole, by)
	}
	p.predictSolution(solved, by)
	waiting := whole.Delay.Mean()*whole.Unit - network.Propagation()
	p.predict(scenario.All, "mean_access", by.of(waiting))
	if !pon.MAC.Polling && !pon.Faults.Any() && whole.Load < 1 { // every slot has a cell or a request block
		p.predict(scenario.All, "request_block_share", by.of(1-whole.Load*(1-whole.Loss)))
	}
	if pon.MAC.Polling && !pon.Faults.Any() {
		polling := float64(pon.Blocks()*pon.MAC.BlockPeriod+1) / 2
		p.predict(scenario.All, "mean_polling", by.of(polling))
		p.predict(scenario.All, "mean_queueing", by.of(waiting-polling))
	}
}

// predictBackloggedCDV allows for a PON's CDV starting from the least delay seen, which is long if buffers never empty.
func (p *pairing) predictBackloggedCDV(solved stream.Solution, whole stream.Flow, by prediction) {
	const overflowing, unseen = 1e-3, 1e-6
	least := float64(whole.Delay.Quantile(1-unseen)) * whole.Unit
	if whole.Loss < overflowing || least < 2*float64(p.fixedDelay()) {
		return
	}
	cdv := func(f stream.Flow) prediction {
		return by.of(max(0, float64(f.Delay.Quantile(p.scenario.CDVAlpha))*f.Unit-least))
	}
	p.predict(scenario.All, "cdv", cdv(whole))
	for i, classes := range solved.Flows {
		p.predict(p.stage.Flows[i].Source, "cdv", cdv(stream.Mix(classes[:]...)))
	}
}

func (p *pairing) predictTerminals(numbers []int, flow stream.Flow, propagation float64, by prediction) {
	mean := flow.Delay.Mean() * flow.Unit
	for _, number := range numbers {
		name := fmt.Sprint(meter.TerminalPrefix, number)
		if p.comparison.unmeasured { // only a run names the terminals
			p.measure(name, "loss", measurement{})
			p.measure(name, "mean_delay", measurement{})
		}
		p.predict(name, "loss", by.of(flow.Loss))
		p.predict(name, "mean_delay", by.of(mean))
		p.predict(name, "mean_access", by.of(mean-propagation))
	}
}

func (p *pairing) whyNoAccessModel(pon scenario.PON, offers []offer) string {
	const maxUnheard = 0.9
	if at := slices.IndexFunc(offers, func(o offer) bool { return o.unknown != "" }); at >= 0 {
		return offers[at].unknown
	}
	spread := func(index int) bool {
		among := p.terminalsOf(pon, index)
		return among.First < among.Last
	}
	switch {
	case slices.ContainsFunc(p.captured(), spread):
		return "No prediction: the connections of a trace or port may be on several terminals. Give it one, as in terminal: 0."
	case slices.ContainsFunc(pon.Faults.Silences, func(s scenario.Silence) bool { return s.Every == 0 }):
		return "No prediction: a silence that happens once has no steady state."
	case networkOf(pon, 1).Unheard > maxUnheard:
		return "No prediction: the faults leave hardly a request intact."
	case !slices.ContainsFunc(offers, func(o offer) bool { return o.Load() > 0 }):
		return "No prediction: no cell reaches this stage."
	}
	return ""
}

func networkOf(pon scenario.PON, effort float64) access.Network {
	f := pon.Faults
	return access.Network{
		Polling: pon.MAC.Polling, Blocks: pon.Blocks(), BlockPeriod: pon.MAC.BlockPeriod, RoundTrip: int(pon.RoundTrip()),
		Capacity: pon.Buffer.Capacity, Pushout: pon.Buffer.Discipline == buffer.Pushout, MaxRequest: mac.MaxQueueField,
		Unheard:  1 - (1-f.LoseRequest)*(1-f.CorruptRequest)*(1-f.LosePermit)*(1-f.CorruptPermit),
		CellLoss: 1 - (1-f.LoseCell)*(1-f.CorruptCell), Effort: effort,
	}
}

// terminalsOf returns the terminals of one of the stage's sources.
func (p *pairing) terminalsOf(pon scenario.PON, index int) scenario.TerminalRange {
	return *cmp.Or(p.scenario.Sources[p.spec.Sources[index]].Access.Terminals, &scenario.TerminalRange{Last: pon.MAC.Terminals - 1})
}

// terminalGroups assigns the connections to the terminals round-robin, as the scenario says, and groups like terminals.
func (p *pairing) terminalGroups(pon scenario.PON, offers []offer) (groups []terminalGroup) {
	type share struct{ source, connections int }
	carried := make([][]share, pon.MAC.Terminals)
	assigned := map[scenario.TerminalRange]int{}
	for i := range offers {
		among := p.terminalsOf(pon, i)
		size, connections := among.Last-among.First+1, offers[i].Count()
		for first := range min(connections, size) {
			if number := among.First + (assigned[among]+first)%size; offers[i].Load() > 0 {
				carried[number] = append(carried[number], share{i, (connections - first + size - 1) / size})
			}
		}
		assigned[among] += connections
	}
	indexOf := map[string]int{}
	for number, shares := range carried {
		if len(shares) == 0 {
			continue
		}
		var t access.Terminals
		var sources, counts []int
		peak, spaced := 0.0, !pon.MAC.Polling
		for _, s := range shares {
			t.Streams, t.Kinds = append(t.Streams, offers[s.source].Times(s.connections)), append(t.Kinds, offers[s.source].kind)
			sources, counts = append(sources, s.source), append(counts, s.connections)
			own := p.scenario.Sources[p.spec.Sources[s.source]].Access.Peak
			if spaced = spaced && own != nil; spaced {
				peak += float64(s.connections) * float(own)
			}
		}
		if spaced {
			t.Spacing = 1 / peak
		}
		for _, silence := range pon.Faults.Silences {
			if silence.Terminal == number {
				t.Outages = append(t.Outages, access.Outage{For: float64(silence.For), Every: float64(silence.Every)})
			}
		}
		key := fmt.Sprint(t.Kinds, counts, t.Spacing, t.Outages)
		if _, seen := indexOf[key]; !seen {
			indexOf[key], groups = len(groups), append(groups, terminalGroup{Terminals: t})
		}
		g := &groups[indexOf[key]]
		g.Count, g.numbers, g.members = g.Count+1, append(g.numbers, number), append(g.members, sources)
	}
	return groups
}
