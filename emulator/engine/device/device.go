package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
)

// DefaultTimeout is how long a device may stay silent while a request waits.
const DefaultTimeout = 10 * time.Second

// Options say how a device is run.
type Options struct {
	Timeout time.Duration // zero means [DefaultTimeout]
	// Waveform, if set, ends the run at the first mismatch with a [StoppedError], and names the VCD file of what led to it.
	Waveform string
}

// Device is one block behind a transport. It opens as many copies as a run needs, and keeps them for the next.
// It is safe for concurrent use.
type Device struct {
	ctx       context.Context
	transport Transport
	options   Options
	block     *Block
	limits    Limits

	mu   sync.Mutex
	idle []*link
	open int
}

// Connect finds out what is behind a transport. When the context ends, so does every wait for the device.
func Connect(ctx context.Context, transport Transport, options Options) (_ *Device, err error) {
	options.Timeout = cmp.Or(options.Timeout, DefaultTimeout)
	d := &Device{ctx: ctx, transport: transport, options: options}
	if transport.Greeting != "" {
		d.block, d.limits, err = parseGreeting(transport.Greeting)
		return d, err
	}
	l, err := d.acquire()
	if err != nil {
		return nil, err
	}
	d.block, d.limits = l.block, l.limits
	d.release(l)
	return d, nil
}

// Block returns the name of the device's block.
func (d *Device) Block() string { return d.block.Name }

// Limits returns what the device has said of itself.
func (d *Device) Limits() Limits { return d.limits }

// Close ends every copy. The mechanisms that used them must have been closed.
func (d *Device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	var closing sync.WaitGroup
	for _, l := range d.idle {
		closing.Go(l.close)
	}
	closing.Wait()
	d.idle = nil
	return nil
}

// widePipeCopies is how many copies get a long window. The system limits the memory of a user's pipes.
const widePipeCopies = 8

func (d *Device) acquire() (*link, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if n := len(d.idle); n > 0 {
		l := d.idle[n-1]
		d.idle = d.idle[:n-1]
		return l, nil
	}
	if d.open >= max(1, d.transport.Copies) {
		return nil, d.errorf("would have to run more than %d times at once. A copy serves one stage with one contract, and "+
			"holds connections %d: use fewer of those, or a design that holds more", d.open, max(1, d.limits.Connections))
	}
	stream, err := d.transport.Open(d.ctx)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.transport.Name, err)
	}
	l, err := openLink(d.ctx, stream, d.options.Timeout)
	switch {
	case err != nil && d.open > 0:
		return nil, d.errorf("must run %d times at once, and the last copy %w", d.open+1, err)
	case err != nil:
		return nil, d.errorf("%w", err)
	case d.block != nil && l.block != d.block:
		l.close()
		return nil, d.errorf("now says that it is a %s", l.block.Name)
	}
	if d.open++; d.open > widePipeCopies {
		l.setWindow(defaultWindow)
	} else {
		l.setWindow(maxWindow)
	}
	return l, nil
}

func (d *Device) release(l *link) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if l.err != nil || l.sent > 0 {
		d.open--
		l.close()
		return
	}
	l.requests, l.starts = l.requests[:0], l.starts[:1]
	d.idle = append(d.idle, l)
}

// errorf starts with the device's name.
func (d *Device) errorf(format string, args ...any) error {
	if err := d.ctx.Err(); err != nil {
		return err
	}
	return fmt.Errorf("the device %s %w", d.transport.Name, fmt.Errorf(format, args...))
}

// Refusal explains why a job is beyond the device.
func (d *Device) Refusal(err error) error {
	if limit, ok := errors.AsType[*LimitError](err); ok && d.transport.Remedy != nil {
		return fmt.Errorf("%s: %w: %s", d.transport.Name, err, d.transport.Remedy(limit))
	}
	return fmt.Errorf("%s: %w", d.transport.Name, err)
}

// Stage is a place in the loop.
type Stage struct {
	Name string
	// Mechanism is that of a scenario's stage. The zero scenario.Police stands for a policer with any contracts.
	Mechanism any
	// Clock is that of the times and contracts that the stage gives its mechanism.
	Clock datapath.Clock
	// Named means that the user gave this stage to this device, which then takes it even if it was built for another
	// discipline.
	Named bool
	// Terminal, if not nil, asks for a terminal of a PON. Otherwise a terminal takes the busiest address.
	Terminal *int
}

// Attach puts the device in a stage's engine. It returns nil if the device is not meant for that stage, or if another
// device has the place.
func (d *Device) Attach(e *engine.Engine, stage Stage) *Run {
	r := &Run{device: d, stage: stage}
	if !d.block.serves(d.limits, stage) || !d.block.attach(e, r) {
		return nil
	}
	e.Name, e.Capabilities.OwnDeadlines, e.Capabilities.BlockCells = d.transport.Name, true, maxBatch
	return r
}

// Run is one device in one stage. It counts what Go, running beside it, would have answered otherwise. It is safe for
// concurrent use.
type Run struct {
	device *Device
	stage  Stage

	mu                sync.Mutex
	cells, mismatches uint64
	first             *Mismatch
	notes             []string
	counts            []noteCount
}

type noteCount struct {
	what  string
	cells uint64
}

// Report is what a device did in a stage.
type Report struct {
	Stage  string `json:"stage"`
	Engine string `json:"engine"`
	Block  string `json:"block"`
	// Cells counts those offered to the device, warm-up included. For a line termination it counts slots.
	Cells uint64 `json:"cells"`
	// Mismatches counts the answers that differ from Go's. After the first, many only follow from it.
	Mismatches    uint64    `json:"mismatches"`
	FirstMismatch *Mismatch `json:"first_mismatch"`
}

// Mismatch is an answer that differs from Go's. Each value is a number, a name or a hexadecimal string.
type Mismatch struct {
	Request  uint32         `json:"request"` // its sequence number
	Settings map[string]any `json:"settings"`
	Inputs   map[string]any `json:"inputs"`
	Expected map[string]any `json:"expected"`
	Actual   map[string]any `json:"actual"`
	Summary  string         `json:"summary"`
	// Replay is a command that stops here and writes a waveform. The program that ran the job fills it in.
	Replay string `json:"replay,omitempty"`
}

// Report returns the counts so far.
func (r *Run) Report() Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	return Report{r.stage.Name, r.device.transport.Name, r.device.block.Name, r.cells, r.mismatches, r.first}
}

// Warnings says where the device's limits changed what it was given.
func (r *Run) Warnings() (warnings []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	notes := slices.Clone(r.notes)
	for _, c := range r.counts {
		notes = append(notes, fmt.Sprintf("%d of %d cells %s", c.cells, r.cells, c.what))
	}
	if r.cells == 0 {
		notes = append(notes, "no cell reached the device, so nothing was tested")
	}
	for _, note := range notes {
		warnings = append(warnings, fmt.Sprintf("stage %q on %s: %s", r.stage.Name, r.device.transport.Name, note))
	}
	return warnings
}

// note adds a warning, once.
func (r *Run) note(text string) {
	const maxNotes = 8 // a file of contracts may have a rounding for each
	r.mu.Lock()
	defer r.mu.Unlock()
	if text != "" && len(r.notes) < maxNotes && !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
	}
}

// noteCells adds to a warning that starts with a number of cells.
func (r *Run) noteCells(cells uint64, what string) {
	if cells == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.IndexFunc(r.counts, func(c noteCount) bool { return c.what == what }); i >= 0 {
		r.counts[i].cells += cells
	} else {
		r.counts = append(r.counts, noteCount{what, cells})
	}
}
