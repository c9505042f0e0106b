package rig

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cellrig/cellrig/bpf"
)

// xdpMaxSeries bounds the connections that get their own series, which a full table would make 196,608.
const xdpMaxSeries = 1024

// xdpCollector reads the kernel's counters at each scrape.
type xdpCollector struct {
	watch *xdpWatcher
}

// Describe describes nothing, since the series depend on the datapath.
func (xdpCollector) Describe(chan<- *prometheus.Desc) {}

func (c xdpCollector) Collect(out chan<- prometheus.Metric) {
	m := xdpMetrics{out, prometheus.Labels{"interface": c.watch.datapath.Options().Interface}}
	s, err := c.watch.datapath.Stats()
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	up := uint64(0)
	if c.watch.linkUp.Load() {
		up = 1
	}
	m.gauge("link_up", "1 if the links that the datapath uses are up.")(up)
	frames := m.counter("frames", "Frames that arrived.", "kind")
	frames(s.Frames, "ours")
	frames(s.Foreign, "foreign")
	frames(s.Malformed, "malformed")
	if s.LostOnExit != nil {
		m.counter("lost_on_exit_frames", "Reflected or redirected frames that the kernel threw away.")(*s.LostOnExit)
	}
	if s.Meter != nil {
		m.meter(s.Meter)
		return
	}
	if s.Line != nil {
		m.line(s.Line)
		return
	}
	m.policer(s)
	if s.Buffer != nil {
		m.buffer(s.Buffer)
	}
}

type xdpMetrics struct {
	out    chan<- prometheus.Metric
	common prometheus.Labels
}

type xdpSeries func(value uint64, labels ...string)

func (m xdpMetrics) counter(name, help string, labels ...string) xdpSeries {
	return m.series(prometheus.CounterValue, name+"_total", help, labels)
}

func (m xdpMetrics) gauge(name, help string, labels ...string) xdpSeries {
	return m.series(prometheus.GaugeValue, name, help, labels)
}

func (m xdpMetrics) series(kind prometheus.ValueType, name, help string, labels []string) xdpSeries {
	desc := prometheus.NewDesc("cellrig_xdp_"+name, help, labels, m.common)
	return func(value uint64, labels ...string) {
		metric, err := prometheus.NewConstMetric(desc, kind, float64(value), labels...)
		if err != nil {
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		m.out <- metric
	}
}

func (m xdpMetrics) policer(s bpf.Stats) {
	total, management := xdpTotal(s), uint64(0)
	for _, count := range s.Management {
		management += count
	}
	cells := m.counter("cells", "Cells that arrived, by verdict or by the reason that they had none.", "outcome")
	for outcome, count := range map[string]uint64{
		"pass": total.Passed, "tag": total.Tagged, "drop": total.Dropped,
		"idle": s.Idle, "unknown": s.Unknown, "table_full": s.TableFull, "unstamped": s.Unstamped,
		"stalled": s.Stalled, "removed": s.Removed, "management": management,
	} {
		cells(count, outcome)
	}
	m.counter("steps_back", "Cells whose carried time stepped back.")(s.StepsBack)
	m.counter("events_lost", "Events that found the ring full.")(s.EventsLost)
	m.gauge("connections", "Connections in the table.")(uint64(len(s.Connections)))
	verdicts := m.counter("connection_cells", "Cells of the first 1,024 connections.", "vpi", "vci", "verdict")
	for _, c := range s.Connections[:min(len(s.Connections), xdpMaxSeries)] {
		vpi, vci := strconv.Itoa(int(c.VC.VPI)), vciLabel(c.VC.VCI, c.VirtualPath)
		verdicts(c.Passed, vpi, vci, "pass")
		verdicts(c.Tagged, vpi, vci, "tag")
		verdicts(c.Dropped, vpi, vci, "drop")
	}
}

func (m xdpMetrics) buffer(b *bpf.BufferStats) {
	cells := m.counter("buffer_cells", "Cells that have left the buffer.", "clp", "outcome")
	held := m.gauge("buffer_held_cells", "Cells in the buffer.", "clp")
	for i, clp := range []string{"0", "1"} {
		cells(b.Sent[i], clp, "sent")
		cells(b.Refused[i], clp, "refused")
		cells(b.PushedOut[i], clp, "pushed_out")
		held(b.Held[i], clp)
	}
	m.counter("buffer_idle_slots", "Slots that left with an idle cell.")(b.IdleSlots)
}

func (m xdpMetrics) line(l *bpf.LineStats) {
	permits := m.counter("pon_permits", "Permits given out.", "class")
	permits(l.CellPermits, "cell")
	permits(l.BlockPermits, "block")
	m.counter("pon_slots", "Steps of the line termination.")(l.Slots)
	m.counter("pon_missed_slots", "Slots that never arrived.")(l.Missed)
	m.counter("pon_out_of_step_frames", "Frames whose step was past, or too far ahead.")(l.OutOfStep)
	m.counter("pon_refused_requests", "Requests that found the permit FIFO full.")(l.Refused)
	m.gauge("pon_waiting_permits", "Permits in the FIFO.")(l.Waiting)
}
