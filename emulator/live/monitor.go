package live

import (
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/port"
)

// showInterval is how often each goroutine of a run brings the monitor up to date.
const showInterval = datapath.Tick(20 * time.Millisecond)

// Monitor shows one run to other goroutines while it goes on. The zero value is ready.
type Monitor struct {
	mutex  sync.Mutex
	status status
}

type status struct {
	sources  []sourceCounts
	released uint64
	lateness latenessTally
	sent     port.SendCounts
	received port.ReceiveCounts
}

type sourceCounts struct {
	name               string
	offered, delivered uint64
}

// Progress is the totals of a run so far. The path works some tens of milliseconds ahead of the line.
type Progress struct {
	Offered, Delivered uint64 // measured cells, into the path and out of it
	Released           uint64 // by the line
	MaxLateness        time.Duration
	Sent               port.SendCounts
	Received           port.ReceiveCounts
}

func (m *Monitor) update(change func(*status)) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	change(&m.status)
}

func (m *Monitor) read() (s status) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	s = m.status
	s.sources = slices.Clone(s.sources)
	return s
}

// Progress returns the totals so far.
func (m *Monitor) Progress() Progress {
	s := m.read()
	p := Progress{Released: s.released, MaxLateness: time.Duration(s.lateness.longest), Sent: s.sent, Received: s.received}
	for _, counts := range s.sources {
		p.Offered, p.Delivered = p.Offered+counts.offered, p.Delivered+counts.delivered
	}
	return p
}

// Collector returns the run's Prometheus metrics.
func (m *Monitor) Collector() prometheus.Collector { return prometheus.CollectorFunc(m.collect) }

func (m *Monitor) collect(to chan<- prometheus.Metric) {
	s := m.read()
	counter := func(name, help string, value uint64, labels prometheus.Labels) {
		description := prometheus.NewDesc("cellrig_live_"+name+"_total", help, nil, labels)
		metric, err := prometheus.NewConstMetric(description, prometheus.CounterValue, float64(value))
		if err != nil {
			metric = prometheus.NewInvalidMetric(description, err)
		}
		to <- metric
	}
	for _, counts := range s.sources {
		source := prometheus.Labels{"source": counts.name}
		counter("offered_cells", "Measured cells that entered the path.", counts.offered, source)
		counter("delivered_cells", "Measured cells that left the path.", counts.delivered, source)
	}
	counter("sent_cells", "Cells sent on the port.", s.sent.Cells, nil)
	counter("sent_frames", "Frames sent on the port.", s.sent.Frames, nil)
	counter("host_lost_cells", "Cells that this host lost in sending them.", s.sent.LostCells, nil)
	counter("received_cells", "Cells received on the port.", s.received.Cells, nil)
	counter("received_frames", "Frames of cells received on the port.", s.received.Frames, nil)
	counter("host_lost_frames", "Frames that this host lost before they were read.", s.received.LostFrames, nil)
	counter("foreign_frames", "Frames of other protocols and labels.", s.received.Foreign, nil)
	counter("malformed_frames", "Frames that did not hold a whole number of cells.", s.received.Malformed, nil)

	buckets, cells := map[float64]uint64{}, uint64(0)
	for i, bound := range latenessBounds {
		cells += s.lateness.cells[i]
		buckets[seconds(bound)] = cells
	}
	to <- prometheus.MustNewConstHistogram(
		prometheus.NewDesc("cellrig_live_lateness_seconds", "How long after their time cells were let out.", nil, nil),
		s.lateness.total(), s.lateness.sum/1e9, buckets)
}
