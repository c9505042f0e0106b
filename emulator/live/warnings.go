package live

import "fmt"

// warnings tells of whatever the host, and not a datapath, did to the cells.
func (s *session) warnings(r *Result) (all []string) {
	counted := func(n uint64, text string) {
		if n > 0 {
			all = append(all, fmt.Sprintf(text, n))
		}
	}
	if p := r.Pace; p != nil && !s.Unpaced && p.Speed < 0.99 && p.Seconds-p.PlannedSeconds > seconds(lookahead) {
		all = append(all, fmt.Sprintf("this host kept only %.3g%% of the pace: lower the load, free a processor, "+
			"or give the port cells=28 (udp: gso=yes)", 100*p.Speed))
	}
	if r.Sent != nil {
		counted(r.Sent.LostCells, "this host lost %d cells in sending them: the interface was full")
		if r.Sent.Refused {
			all = append(all, fmt.Sprintf("nothing listened on %s for some or all of the run", s.Out.Address()))
		}
	}
	if in := r.Received; in != nil {
		counted(in.LostFrames, "this host lost %d frames before they were read, and their cells count as missing: "+
			"pack more cells in a frame, or without root raise net.core.rmem_max")
		counted(in.Malformed, "%d frames did not hold a whole number of cells and were left out")
		counted(in.BadHEC, "%d cells had a wrong HEC, and were taken as they came")
		counted(in.Untracked, "%d cells were of too many connections or senders to be told apart")
		counted(in.Late, "%d cells were read after their slot had run, and were offered in a later one: raise --latency")
		counted(in.NoRoom, "%d cells were left out because the port source had no room for their VCs: raise its connections")
		if in.Cells == 0 {
			all = append(all, fmt.Sprintf("no cell came to %s", s.In.Address()))
		}
	}
	return all
}
