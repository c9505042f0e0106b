package marker

// Count says which bytes of a frame a meter charges for.
type Count uint8

// The conventions.
const (
	CountStandard Count = iota // the algorithm's own: CountFCS for MEF, otherwise CountIP
	CountIP                    // the IP packet with its header
	CountFrame                 // the frame as software holds it, without FCS
	CountFCS                   // the frame from its destination address through its FCS, at least 64 bytes
	CountWire                  // that, with the preamble and the gap between frames
)

// Sizes of IEEE 802.3, in bytes.
const (
	EthernetHeader = 14
	FCS            = 4
	MinFrame       = 64 // with FCS
	PreambleAndGap = 20
)

// Counted returns the contract's convention, which is never CountStandard.
func (c Contract) Counted() Count {
	switch {
	case c.Count != CountStandard:
		return c.Count
	case c.Algorithm == MEF:
		return CountFCS
	}
	return CountIP
}

// Length returns the bytes counted for a frame of so many bytes without FCS, which holds an IP packet of so many.
func (c Count) Length(frame, ip, overhead int) uint32 {
	length := ip
	switch c {
	case CountFrame:
		length = frame
	case CountFCS:
		length = max(frame+FCS, MinFrame)
	case CountWire:
		length = max(frame+FCS, MinFrame) + PreambleAndGap
	}
	return uint32(max(0, length+overhead))
}

// Field says where a frame carries its colour.
type Field uint8

// The fields.
const (
	FieldStandard Field = iota // the algorithm's own: FieldDEI for MEF, otherwise FieldDSCP
	FieldDSCP                  // see [DSCP]
	FieldDEI                   // the outer VLAN tag's drop eligible indicator, which is set for yellow
)

// Field returns where the contract's colours are carried, which is never FieldStandard.
func (c Contract) Field() Field {
	switch {
	case c.ColorField != FieldStandard:
		return c.ColorField
	case c.Algorithm == MEF:
		return FieldDEI
	}
	return FieldDSCP
}

// DSCP is a Differentiated Services codepoint. The assured forwarding codepoints of RFC 2597 carry a colour: AFx1 is
// green, AFx2 yellow and AFx3 red.
type DSCP uint8

func (d DSCP) isAF() bool { return d>>3 >= 1 && d>>3 <= 4 && d&1 == 0 && d&6 != 0 }

// Color returns the drop precedence of an AF codepoint. Every other codepoint is green.
func (d DSCP) Color() Color {
	if !d.isAF() {
		return Green
	}
	return Color(d>>1&3 - 1)
}

// With returns the codepoint that carries a colour. An AF codepoint keeps its class. Any other stays as it is for
// green, and otherwise moves to class AF1.
func (d DSCP) With(c Color) DSCP {
	const classAF1 = 1 << 3
	switch {
	case d.isAF():
		return d&^7 | DSCP(c+1)<<1
	case c == Green:
		return d
	}
	return classAF1 | DSCP(c+1)<<1
}
