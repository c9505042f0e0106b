package frame

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/cellrig/cellrig/datapath/marker"
)

// Marks says where a captured packet keeps what a meter rewrites, as offsets from its start. An offset is negative if
// the packet lacks that part.
type Marks struct {
	Tag, IP int32
	// End is where the frame ends, if a whole Ethernet check sequence follows it.
	End int32
}

// MarksIn returns the marks of the packet that the frame was decoded from.
func (f *Frame) MarksIn(packet Bytes) Marks {
	offset := func(part []byte) int32 { return int32(cap(packet.Data) - cap(part)) }
	m := Marks{-1, -1, -1}
	if f.Tags > 0 {
		m.Tag = offset(f.Data) + int32(f.HeaderSize)
	}
	if len(f.IP.Data) > 0 {
		m.IP = offset(f.IP.Data)
	}
	if f.IsEthernet && !packet.IsCut() && packet.Length-f.Length == marker.FCS {
		m.End = int32(f.Length)
	}
	return m
}

const deiBit = 0x10 // in the first byte of a VLAN tag

// Color returns the colour that a field of the frame carries. A frame without that field is green.
func (f *Frame) Color(field marker.Field) marker.Color {
	switch {
	case field != marker.FieldDEI:
		return marker.DSCP(f.DSCP).Color()
	case f.DEI:
		return marker.Yellow
	}
	return marker.Green
}

// SetColor writes a colour into a packet, and mends the checksums that cover it. It reports false if the packet lacks
// the field. The checksums of TCP and UDP do not cover either field.
func (m Marks) SetColor(packet []byte, field marker.Field, color marker.Color) bool {
	var changed bool
	switch {
	case field == marker.FieldDEI && m.Tag >= 0:
		if changed = packet[m.Tag]&deiBit != 0 != (color != marker.Green); changed {
			packet[m.Tag] ^= deiBit
		}
	case field != marker.FieldDEI && m.IP >= 0:
		changed = setDSCP(packet[m.IP:], color)
	default:
		return false
	}
	if changed && m.End >= 0 {
		binary.LittleEndian.PutUint32(packet[m.End:], crc32.ChecksumIEEE(packet[:m.End]))
	}
	return true
}

func setDSCP(ip []byte, color marker.Color) (changed bool) {
	before, shift := binary.BigEndian.Uint16(ip), 2
	if ip[0]>>4 == 6 {
		shift = 6
	}
	after := before&^(63<<shift) | uint16(marker.DSCP(before>>shift&63).With(color))<<shift
	if after == before {
		return false
	}
	binary.BigEndian.PutUint16(ip, after)
	switch size := int(ip[0]&0xf) * 4; {
	case ip[0]>>4 == 6:
	case size <= len(ip): // afresh, since a capture taken before the card's offload has no checksum to update
		ip[10], ip[11] = 0, 0
		binary.BigEndian.PutUint16(ip[10:], checksum(0, ip[:size]))
	default: // the options were cut off: equation 3 of RFC 1624
		binary.BigEndian.PutUint16(ip[10:], checksum(uint32(^binary.BigEndian.Uint16(ip[10:]))+uint32(^before), ip[:2]))
	}
	return true
}

// checksum is that of RFC 1071, for an even number of bytes and a sum so far.
func checksum(sum uint32, data []byte) uint16 {
	for ; len(data) >= 2; data = data[2:] {
		sum += uint32(binary.BigEndian.Uint16(data))
	}
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}
