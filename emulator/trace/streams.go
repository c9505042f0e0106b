package trace

import "fmt"

// stream is a link, direction or pseudowire in a capture, with connections of its own.
type stream struct {
	outer uint32 // the pcapng interface
	inner uint32 // the ERF interface and channel, or the SunATM direction
	label uint32
	flow  flow
}

// streams gives each stream the number that its records have as their interface.
type streams struct {
	numbers    map[stream]uint32
	byNumber   map[uint32]stream
	last       stream
	lastNumber uint32
	firstFree  uint32
}

var errTooManyInterfaces = fmt.Errorf("it has more than the limit of %d interfaces and pseudowires", MaxInterfaces)

func (s *streams) has(from stream) bool {
	_, ok := s.numbers[from]
	return ok
}

// number gives a new stream the number that it has in the capture or, if another has that, the lowest free one.
func (s *streams) number(from stream, own uint32) (uint32, error) {
	if s.numbers == nil {
		s.numbers, s.byNumber = map[stream]uint32{}, map[uint32]stream{}
	} else if from == s.last {
		return s.lastNumber, nil
	}
	number, known := s.numbers[from]
	if !known {
		if len(s.numbers) == MaxInterfaces {
			return 0, errTooManyInterfaces
		}
		for number = own; number >= MaxInterfaces || s.taken(number); s.firstFree++ {
			number = s.firstFree
		}
		s.numbers[from], s.byNumber[number] = number, from
	}
	s.last, s.lastNumber = from, number
	return number, nil
}

func (s *streams) taken(number uint32) bool {
	_, ok := s.byNumber[number]
	return ok
}

func (s *streams) describe(number uint32) string {
	switch from := s.byNumber[number]; {
	case from.label != 0:
		return fmt.Sprintf("MPLS label %d", from.label)
	case from.flow != flow{}:
		return from.flow.String()
	}
	return ""
}
