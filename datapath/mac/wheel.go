package mac

// WheelSlots is the size of the timing wheel. It is part of the definition, because it decides the order of terminals
// whose countdowns stop in the same slot.
const WheelSlots = 1024

// list is a queue of terminals, linked through wheel.next. It is empty if first is Nobody.
type list struct {
	first, last Address
}

// wheel stands for the countdown counters: a terminal waits in the bucket of the slot in which its countdown stops,
// so nothing has to be decremented. A terminal is on one list at most.
type wheel struct {
	buckets [WheelSlots]list
	ready   list
	next    []Address
	hand    uint32
}

func (w *wheel) reset() {
	for i := range w.buckets {
		w.buckets[i].first = Nobody
	}
	w.ready.first, w.hand = Nobody, 0
}

// turn moves on one slot and makes the whole of that slot's bucket ready.
func (w *wheel) turn() {
	w.hand++
	if bucket := &w.buckets[w.hand%WheelSlots]; bucket.first != Nobody {
		w.append(&w.ready, bucket.first)
		w.ready.last, bucket.first = bucket.last, Nobody
	}
}

func (w *wheel) append(l *list, a Address) {
	if l.first == Nobody {
		l.first = a
	} else {
		w.next[l.last] = a
	}
	l.last = a
}

func (w *wheel) park(a Address, wait uint32) { w.append(&w.buckets[(w.hand+wait)%WheelSlots], a) }

func (w *wheel) takeReady() Address {
	a := w.ready.first
	w.ready.first = w.next[a]
	if a == w.ready.last {
		w.ready.first = Nobody
	}
	return a
}
