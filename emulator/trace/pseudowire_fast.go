package trace

import (
	"bytes"

	"github.com/cellrig/cellrig/internal/frame"
)

// knownHeaders is the fast path for N-to-one pseudowires on Ethernet. A frame with the length, the addresses, the tags
// and the labels of one that held cells holds cells too, if its payload starts with four zero bits: anything else could
// be IP or the associated channel. A test holds this equal to decoding each frame.
type knownHeaders struct {
	entries [8]knownHeader
	added   int
}

type knownHeader struct {
	header                []byte // to the end of the labels
	labelsAt, length, fcs int
	outer, inner          uint32
	direction             frame.Direction
	pseudowire            *pseudowire
}

func (k *knownHeaders) add(pw *pseudowire, p *packet, f *frame.Frame) {
	labelsAt := p.Length - f.MPLS.Length
	// Under IP, or with anything after the cells, the headers differ from frame to frame or do not settle the length.
	if !f.IsEthernet || f.IP.Length > 0 || p.IsCut() || f.MPLS.IsCut() || &p.Data[labelsAt] != &f.MPLS.Data[0] ||
		f.MPLS.Data[f.LabelsSize]>>4 != 0 {
		return
	}
	entry := &k.entries[k.added%len(k.entries)]
	k.added++
	*entry = knownHeader{
		header: append(entry.header[:0], p.Data[:labelsAt+f.LabelsSize]...), labelsAt: labelsAt, length: p.Length, fcs: p.fcs,
		outer: p.from.outer, inner: p.from.inner, direction: p.from.direction, pseudowire: pw,
	}
}

func (k *knownHeaders) find(link frame.Link, p *packet) *knownHeader {
	if link != frame.Ethernet || p.IsCut() {
		return nil
	}
	for i := range min(k.added, len(k.entries)) {
		e := &k.entries[i]
		if e.length == p.Length && bytes.HasPrefix(p.Data, e.header) && p.Data[len(e.header)]>>4 == 0 && e.fcs == p.fcs &&
			e.outer == p.from.outer && e.inner == p.from.inner && e.direction == p.from.direction {
			return e
		}
	}
	return nil
}
