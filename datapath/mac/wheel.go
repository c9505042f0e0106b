package mac

// WheelSlots is the size of the timing wheel. It is part of the definition, because it decides the order of terminals
// whose countdowns stop in the same slot.
const WheelSlots = 1 << wheelBits

const wheelBits = 10

// The nodes of the lists: the terminals, then a head for each bucket, and one for the ready list.
const (
	firstBucket = MaxTerminals
	ready       = firstBucket + WheelSlots
	nodes       = 2 * MaxTerminals // a power of two, so that a mask does for a bounds check
)

// wheel stands for the countdown counters: a terminal waits in the bucket of the slot in which its countdown stops,
// so nothing has to be decremented. A terminal is on one list at most.
//
// An empty list ends at its own head, and the link out of a list's last node means nothing. So a link may be written
// before it is known to be wanted, which spares branches that a processor cannot predict.
type wheel struct {
	next      [nodes]uint16
	last      [WheelSlots]uint16
	lastReady uint32
	hand      uint32
}

// mask is all ones for true, and zero for false.
type mask uint32

func below(x, y uint32) mask { return mask((int64(x) - int64(y)) >> 63) }

func (m mask) choose(yes, no uint32) uint32 { return no ^ (yes^no)&uint32(m) }

func (w *wheel) reset() {
	for i := range w.last {
		w.last[i] = uint16(firstBucket + i)
	}
	w.lastReady, w.hand = ready, 0
}

// turn moves on one slot, makes the whole of that slot's bucket ready, and returns the end of the ready list.
func (w *wheel) turn() (lastReady uint32) {
	hand := (w.hand + 1) % WheelSlots
	last := uint32(w.last[hand])
	w.hand, w.last[hand] = hand, uint16(firstBucket+hand)
	w.next[w.lastReady%nodes] = w.next[firstBucket+hand]
	return below(last, firstBucket).choose(last, w.lastReady)
}

// linkIf appends a terminal to the list that ends at last, and returns the list's end.
func (w *wheel) linkIf(wanted mask, last, a uint32) uint32 {
	w.next[last%nodes] = uint16(a)
	return wanted.choose(a, last)
}

func (w *wheel) park(a, wait uint32) {
	last := &w.last[(w.hand+wait)%WheelSlots]
	w.next[*last%nodes], *last = uint16(a), uint16(a)
}
