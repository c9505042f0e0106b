package police

// judgePortably is [State.Judge] without branches on the verdict, which a processor cannot predict. It stops at the
// first cell that is of an unknown connection or outside its state's window, and returns how many it judged.
func judgePortably(entries []entry, cells []Arrival, verdicts []Verdict) int {
	verdicts = verdicts[:len(cells)]
	for i := range cells {
		a := &cells[i]
		if uint64(a.Connection) >= uint64(len(entries)) {
			return i
		}
		e := &entries[a.Connection]
		rule := &e.profile.rules[a.CLP&1]
		elapsed := offsetBinary(a.Time) - e.base
		if elapsed >= rule.Window {
			return i
		}
		peakLevel := e.peak - int64(elapsed)*rule.Peak.Scale
		sustainedLevel := e.sustained - int64(elapsed)*rule.Sustained.Scale
		peakCharge := rule.Peak.Interval - min(peakLevel, 0)
		sustainedCharge := rule.Sustained.Interval - min(sustainedLevel, 0)
		verdict, onExcess := uint64(Pass), uint64(rule.OnExcess)
		if sustainedLevel > rule.Sustained.Limit {
			verdict = onExcess
		}
		if peakLevel > rule.Peak.Limit {
			verdict = uint64(Drop)
		}
		e.peak += peakCharge & (int64(verdict-uint64(Drop)) >> 63)
		e.sustained += sustainedCharge & (int64(verdict-uint64(Tag)) >> 63)
		verdicts[i] = Verdict(verdict)
	}
	return len(cells)
}
