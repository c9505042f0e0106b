package vectors

import "github.com/cellrig/cellrig/datapath/mac"

type macCase struct {
	id, catches string
	config      mac.Config
	script      func(*macRun)
}

func builtInMACCases() []macCase {
	pon := func(terminals, blockSize, lag int, spacings ...mac.Spacing) mac.Config {
		return mac.Config{Terminals: terminals, BlockSize: blockSize, Lag: lag, Visits: 4, Spacings: spacings}
	}
	ratio := func(whole, numerator, denominator uint32) mac.Spacing {
		return mac.Spacing{Whole: whole, Numerator: numerator, Denominator: denominator}
	}
	busy := func(cells, steps int) func(*macRun) {
		return func(r *macRun) {
			r.queueAll(cells)
			r.run(steps)
		}
	}
	// damaged changes the first slots that answer one class of permit.
	damaged := func(forCell bool, slots int, change func(*mac.Slot)) func(*macRun) {
		return func(r *macRun) {
			left := slots
			r.damage = func(answered mac.Permit, slot *mac.Slot) {
				if answered.ForCell() == forCell && left > 0 {
					left--
					change(slot)
				}
			}
			busy(4, 50)(r)
		}
	}
	dark := func(slot *mac.Slot) { *slot = mac.Slot{} }
	forced, fullFIFO, oneVisit := pon(2, 1, 2, every(1)), pon(4, 4, 2, every(1), every(2)), pon(4, 4, 2, every(3))
	forced.BlockPeriod, fullFIFO.FIFO, oneVisit.Visits = 5, 2, 1

	return []macCase{
		{"idle-rotation", "request blocks that skip a terminal or run past the last", pon(7, 3, 2, every(1)), busy(0, 8)},
		{"blocks-divide-evenly", "an empty request block after the last", pon(6, 3, 2, every(1)), busy(0, 6)},
		{"one-cell", "a request counted again while its permit is outstanding", pon(1, 1, 5, every(1)), busy(1, 20)},
		{"lag-of-one", "a permit matched with the wrong slot", pon(2, 2, 1, every(2)), busy(3, 14)},
		{"longest-lag", "a short memory of permits", pon(2, 2, usualLag, every(2)), busy(3, 2*usualLag+20)},
		{"fractional-spacing", "a lost remainder in the countdown", pon(1, 1, 2, ratio(3, 2, 5)), busy(12, 50)},
		{"spacing-after-idle", "a countdown that runs below zero, or is cleared by a new request", pon(1, 1, 1, every(6)),
			func(r *macRun) {
				busy(1, 3)(r)
				busy(1, 30)(r)
				busy(3, 20)(r)
			}},
		{"spacing-of-a-turn", "a spacing that is wrong near 1,024 slots",
			pon(4, 4, 2, every(1023), every(1024), every(1025), ratio(1024, 1, 2)), busy(2, 1040)},
		{"due-together", "a wrong order among terminals that are due in one slot",
			pon(4, 4, 3, every(6), every(4), every(3), every(12)), busy(8, 60)},
		{"full-block", "a minislot that is never read", pon(14, 14, 2, every(1)), busy(1, 22)},
		{"short-last-block", "minislots read for terminals that do not exist", pon(3, 2, 2, every(1)), func(r *macRun) {
			r.damage = func(answered mac.Permit, slot *mac.Slot) {
				if !answered.ForCell() && answered.Address() == 2 {
					slot.SetMinislot(1, 5)
				}
			}
			busy(1, 16)(r)
		}},
		{"saturated-request", "a counter that overflows, or cells stranded beyond 127", pon(1, 1, 4, every(1)),
			busy(2*mac.MaxQueueField, 280)},
		{"saturated-outstanding", "a count of outstanding permits that overflows", pon(1, 1, 140, every(1)),
			busy(mac.MaxQueueField+20, 460)},
		{"lost-request", "a dark minislot that is read as a request", pon(2, 2, 2, every(3)), damaged(false, 3, dark)},
		{"lost-cell", "a permit that stays outstanding when its slot is dark, or a dark slot read as queue length 0",
			pon(2, 2, 2, every(3)), damaged(true, 3, dark)},
		{"bad-crc", "a minislot taken despite its CRC", pon(2, 2, 2, every(3)),
			damaged(false, 3, func(slot *mac.Slot) { slot[2] ^= 0x10 })},
		{"bad-preamble", "a request taken despite its preamble", pon(2, 2, 2, every(3)),
			damaged(false, 3, func(slot *mac.Slot) { slot[0] ^= 0x80 })},
		{"spare-bits", "a minislot refused for its spare bits", pon(2, 2, 2, every(3)),
			damaged(false, 3, func(slot *mac.Slot) { slot[3] |= 0x0f })},
		{"request-too-low", "a request counter that goes below zero", pon(1, 1, 6, every(1)),
			damaged(true, 1, func(slot *mac.Slot) { slot.SetRequest(0) })},
		{"forced-block", "a terminal that starves while the FIFO is never empty", forced, func(r *macRun) {
			r.queue(0, 60)
			r.run(10)
			r.queue(1, 2)
			r.run(40)
		}},
		{"full-fifo", "a permit lost or overwritten at a full FIFO", fullFIFO, busy(6, 36)},
		{"one-visit", "more visits in a slot than allowed", oneVisit, busy(4, 30)},
	}
}
