package port

import (
	"fmt"
	"time"
)

// Check returns what would spoil a run on this port in silence, each with its cure. It tells of the interface as it was
// when the port was opened.
func (s *Sender) Check() (warnings []string) {
	a := s.address
	if qdisc := s.card.Qdisc; qdisc != "" && !a.Qdisc {
		warnings = append(warnings, fmt.Sprintf("cells sent on %s bypass its %s qdisc: to go through it, write "+
			"packet:%[1]s,qdisc=yes", a.Where, qdisc))
	}
	if a.Pseudowire.TransportLabel != 0 && a.Pseudowire.Destination == [6]byte{} {
		warnings = append(warnings, fmt.Sprintf("frames on %s are broadcast, and a router does not forward those: "+
			"add dst=MAC, with the router's address", a.Where))
	}
	return warnings
}

// Check is as [Sender.Check]. The tolerance is how far the host may clump cells, such as the CDVT of the contract under
// test. The port has made its interface promiscuous.
func (r *Receiver) Check(tolerance time.Duration) (warnings []string) {
	if len(r.address.Pseudowire.VLANs) > 0 {
		warnings = r.card.CheckVLAN()
	}
	return append(warnings, r.card.CheckModeration(tolerance, "the tolerance")...)
}

// Silence returns what to try when no cell comes to this port, or "" if its interface suggests nothing.
func (r *Receiver) Silence() string {
	if !r.card.IsVeth() || r.card.TakesXDP || r.address.Kind == AFXDP {
		return ""
	}
	return fmt.Sprintf("if an XDP program sends the cells, this veth needs 'ethtool -K %s gro on'", r.card.Name)
}
