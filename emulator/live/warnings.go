package live

import (
	"fmt"
	"strings"
)

// warnings tells of whatever the host, and not a datapath, did to the cells.
func (s *session) warnings(r *Result) (all []string) {
	counted := func(n uint64, text string) {
		if n > 0 {
			all = append(all, fmt.Sprintf(text, n))
		}
	}
	if s.refusal != "" {
		all = append(all, s.refusal)
	}
	if p := r.Pace; p != nil && !s.Unpaced && p.Speed < 0.99 && p.Seconds-p.PlannedSeconds > seconds(lookahead) {
		cure := "lower the load, add --realtime, or give the port cells=28 (udp: gso=yes)"
		if s.Out != nil && s.Out.Address().Slots {
			cure = "that changes nothing in a device that counts frames; for any other, choose a slower --link"
		}
		all = append(all, fmt.Sprintf("this host kept only %.3g%% of the pace: %s", 100*p.Speed, cure))
	}
	if r.Sent != nil {
		counted(r.Sent.LostCells, "this host lost %d cells in sending them: the interface was full, or its link was down")
		counted(r.Sent.CarrierLosses, "the link of --tx went down and came back; times: %d")
		if r.Sent.Refused {
			all = append(all, fmt.Sprintf("nothing listened on %s for some or all of the run", s.Out.Address()))
		}
	}
	if in := r.Received; in != nil {
		counted(in.LostFrames, "this host lost %d frames before they were read, and their cells count as missing: "+
			"pack more cells in a frame, or without root raise net.core.rmem_max")
		counted(in.Malformed, "%d frames did not hold a whole number of cells and were left out")
		counted(in.CardLostFrames, "the card of --rx lost %d frames: enlarge its ring with 'ethtool -G', or check the cable")
		counted(in.CarrierLosses, "the link of --rx went down and came back; times: %d")
		counted(in.Corrected, "%d cells had one wrong bit in the header, which was corrected")
		counted(in.BadHEC-in.Corrected, "%d cells had a wrong HEC and were left out: if the sender computes none, add hec=no to --rx")
		counted(in.Untracked, "%d cells were of too many connections or senders to be told apart")
		counted(in.Late, "%d cells were read after their slot had run, and were offered in a later one: raise --latency")
		counted(in.NoRoom, "%d cells were left out because the port source had no room for their VCs: raise its connections")
		if in.Cells == 0 {
			all = append(all, strings.TrimSuffix(fmt.Sprintf("no cell came to %s: %s", s.In.Address(), s.In.Silence()), ": "))
		}
	}
	return all
}
