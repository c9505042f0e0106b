package bpf

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/mac"
)

const (
	lineMap     = ".bss" // holds struct line alone
	spacingsAt  = unsafe.Offsetof(kernel.PonLine{}.Spacings)
	slotsPerRun = len(kernel.PonBatch{}.Slots)
	slotsAt     = unsafe.Offsetof(kernel.PonBatch{}.Slots)
	grantsAt    = unsafe.Offsetof(kernel.PonBatch{}.Grants)
)

// planLine returns the plan for a program that runs a line termination. The config must be valid.
func planLine(program string, config mac.Config) plan {
	config = config.WithDefaults()
	var crc4 [mac.MaxQueueField + 1]byte
	for queue := range crc4 {
		var slot mac.Slot
		slot.SetMinislot(0, queue)
		crc4[queue] = slot[mac.MinislotSize-1] >> 4
	}
	var high, low [256]byte
	for b := range mac.Address(128) {
		high[b], high[b+128] = byte(mac.BlockPermit(b<<8)), byte(mac.CellPermit(b<<8))
	}
	for b := range mac.Address(256) {
		low[b] = byte(mac.BlockPermit(b)) ^ high[0]
	}
	return plan{programs: []string{program, kernel.PonProgReset}, settings: map[string]any{
		kernel.PonVarTerminals:    uint32(config.Terminals),
		kernel.PonVarBlockSize:    uint32(config.BlockSize),
		kernel.PonVarLag:          uint32(config.Lag),
		kernel.PonVarPolling:      config.Polling,
		kernel.PonVarBlockPeriod:  uint32(config.BlockPeriod),
		kernel.PonVarFifoCapacity: uint32(config.FIFO),
		kernel.PonVarFifoMask:     maskFor(config.FIFO),
		kernel.PonVarVisits:       uint32(config.Visits),
		kernel.PonVarCrc4:         crc4,
		kernel.PonVarCrc8OfHigh:   high,
		kernel.PonVarCrc8OfLow:    low,
	}}
}

// loadLine returns a line termination that has heard no request.
func loadLine(p plan, config mac.Config) (*ebpf.Collection, error) {
	objects, err := ponObject.load(p)
	if err != nil {
		return nil, err
	}
	line, err := objects.Maps[lineMap].Memory()
	if err == nil {
		err = writeAt(line, spacingsAt, config.WithDefaults().Spacings)
	}
	if err == nil {
		err = call(objects.Programs[kernel.PonProgReset])
	}
	if err != nil {
		objects.Close()
		return nil, failed("set up the line termination", err)
	}
	return objects, nil
}

// Scheduler is a [mac.Scheduler] in the kernel, which runs up to 1,024 slots in each call. It is not safe for
// concurrent use.
type Scheduler struct {
	objects *ebpf.Collection
	batch   *ebpf.Memory
}

// NewScheduler returns a line termination that has heard no request.
func NewScheduler(config mac.Config) (*Scheduler, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	objects, err := loadLine(planLine(kernel.PonProgSchedule, config), config)
	if err != nil {
		return nil, err
	}
	batch, err := objects.Maps[kernel.PonMapBatch].Memory()
	if err != nil {
		objects.Close()
		return nil, failed("map the line termination", err)
	}
	return &Scheduler{objects, batch}, nil
}

// inBatches is Schedule for a scheduler that takes at most so many slots at a time.
func inBatches(slots []mac.Slot, grants []mac.Grant, most int, run func([]mac.Slot, []mac.Grant) error) error {
	if len(grants) < len(slots) {
		return fmt.Errorf("room for %d grants, but %d slots", len(grants), len(slots))
	}
	for some := range slices.Chunk(slots, most) {
		if err := run(some, grants[:len(some)]); err != nil {
			return err
		}
		grants = grants[len(some):]
	}
	return nil
}

// Schedule implements [mac.Scheduler].
func (s *Scheduler) Schedule(slots []mac.Slot, grants []mac.Grant) error {
	return inBatches(slots, grants, slotsPerRun, s.run)
}

func (s *Scheduler) run(slots []mac.Slot, grants []mac.Grant) error {
	if err := writeAt(s.batch, 0, []uint32{uint32(len(slots))}); err != nil {
		return err
	}
	if err := writeAt(s.batch, slotsAt, slots); err != nil {
		return err
	}
	if err := call(s.objects.Programs[kernel.PonProgSchedule]); err != nil {
		return err
	}
	return readAt(s.batch, grantsAt, grants)
}

// Reset implements [mac.Scheduler].
func (s *Scheduler) Reset() error { return call(s.objects.Programs[kernel.PonProgReset]) }

// Close unloads the programs. It never fails.
func (s *Scheduler) Close() error {
	s.objects.Close()
	return nil
}
