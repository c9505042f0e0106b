package trace

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/frame"
)

// stream is a link, direction or pseudowire in a capture, with connections of its own.
type stream struct {
	outer     uint32 // the pcapng interface, or the number in a table
	inner     uint32 // the ERF interface and channel, or the SunATM direction
	index     uint32 // Linux's interface index
	label     uint32
	direction frame.Direction
	towards   [16]byte // the Ethernet or IP address that the label belongs to
	flow      frame.Flow
	name      string // as a table gives it
}

func (s *stream) withLabel(label uint32) stream {
	labelled := *s
	labelled.label = label
	return labelled
}

// streams gives each stream the number that its records have as their interface.
type streams struct {
	numbers    map[stream]uint32
	byNumber   map[uint32]stream
	labelUses  map[uint32]int
	last       stream
	lastNumber uint32
	firstFree  uint32
	plain      uint8 // a bit for each ERF interface of a pcap file that has kept its number
}

var errTooManyInterfaces = fmt.Errorf("it has more than the limit of %d interfaces and pseudowires", MaxInterfaces)

func (s *streams) has(from *stream) bool {
	_, ok := s.numbers[*from]
	return ok
}

// own is number for a stream whose number in the capture is that of its interface.
func (s *streams) own(from *stream) (uint32, error) { return s.number(from, from.outer+from.inner) }

// number gives a new stream the number that it has in the capture or, if another has that, the lowest free one.
func (s *streams) number(from *stream, own uint32) (uint32, error) {
	if s.numbers == nil {
		s.numbers, s.byNumber, s.labelUses = map[stream]uint32{}, map[uint32]stream{}, map[uint32]int{}
	} else if *from == s.last {
		return s.lastNumber, nil
	}
	number, known := s.numbers[*from]
	if !known {
		if len(s.numbers) == MaxInterfaces {
			return 0, errTooManyInterfaces
		}
		for number = own; number >= MaxInterfaces || s.taken(number); s.firstFree++ {
			number = s.firstFree
		}
		s.numbers[*from], s.byNumber[number] = number, *from
		if s.labelUses[from.label]++; *from == (stream{inner: number}) {
			s.plain |= 1 << number
		}
	}
	s.last, s.lastNumber = *from, number
	return number, nil
}

func (s *streams) taken(number uint32) bool {
	_, ok := s.byNumber[number]
	return ok
}

func (s *streams) describe(number uint32) string {
	from := s.byNumber[number]
	var parts []string
	if from.label != 0 {
		parts = append(parts, fmt.Sprintf("MPLS label %d", from.label))
		if s.labelUses[from.label] > 1 && from.towards != [16]byte{} {
			parts[0] += " of " + addressText(from.towards)
		}
	}
	if from.flow != (frame.Flow{}) {
		parts = append(parts, from.flow.String())
	}
	if from.name != "" {
		parts = append(parts, doubt.Printable(from.name))
	}
	if from.index != 0 {
		parts = append(parts, fmt.Sprintf("ifindex %d", from.index))
	}
	if from.direction != frame.Unknown {
		parts = append(parts, from.direction.String())
	}
	return strings.Join(parts, ", ")
}

func addressText(address [16]byte) string {
	if [10]byte(address[6:]) == [10]byte{} {
		return net.HardwareAddr(address[:6]).String()
	}
	return netip.AddrFrom16(address).Unmap().String()
}
