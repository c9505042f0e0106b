package vectors

import (
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath/cell"
)

type hecGenerator struct{}

func (hecGenerator) layout(Widths) layout {
	hex := func(name string, bits int) column { return column{Name: name, Bits: bits, digits: bits / 4, Hex: true} }
	status := column{Name: "status", Bits: 2, digits: 1, Names: []string{"valid", "corrected", "uncorrectable"}}
	return layout{
		Inputs:  []column{hex("header", 32), hex("hec", 8)},
		Outputs: []column{hex("generated", 8), hex("corrected", 32), status},
		modules: []string{"rtl/cellrig_hec.v", "rtl/cellrig_hec_check.v"},
	}.withOffsets()
}

// protectedBits is the length of a header with its HEC.
const protectedBits = 40

// receive adds a header that was sent with its HEC, and had the given bits of the 40 inverted on the way.
func receive(c *testCase, sent cell.Header, inverted uint64) {
	header, hec := sent^cell.Header(inverted>>8), sent.HEC()^byte(inverted)
	corrected, status := cell.CheckHEC(header, hec)
	c.add(uint64(header), uint64(hec), uint64(header.HEC()), uint64(corrected), uint64(status))
}

func (hecGenerator) directed(s *Suite) error {
	const header cell.Header = 0x00a00670 // VC 10/103
	start := func(id, catches string) *testCase {
		s.cases = append(s.cases, &testCase{id: id, catches: catches})
		return s.cases[len(s.cases)-1]
	}
	c := start("idle-and-unassigned", "a missing coset")
	receive(c, cell.Unassigned, 0)
	receive(c, cell.Idle, 0)

	c = start("each-header-bit", "a wrong polynomial, bit order or byte order")
	for bit := range 32 {
		receive(c, 1<<bit, 0)
	}
	receive(c, ^cell.Header(0), 0)

	c = start("one-wrong-header-bit", "correcting the wrong bit, or none")
	for bit := 8; bit < protectedBits; bit++ {
		receive(c, header, 1<<bit)
	}
	c = start("one-wrong-hec-bit", "an error in the HEC byte that is taken as uncorrectable")
	for bit := range 8 {
		receive(c, header, 1<<bit)
	}
	c = start("two-wrong-bits", "a double error that is passed or corrected")
	for high := range protectedBits {
		for low := range high {
			receive(c, header, 1<<high|1<<low)
		}
	}
	c = start("each-syndrome", "a wrong entry in the syndrome table")
	for syndrome := range uint64(256) {
		receive(c, ^header, syndrome)
	}
	return nil
}

func (hecGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	return s.randomCases(cells, MaxCells, func(c *testCase, cells int) error {
		for range cells {
			var inverted uint64
			for range rng.IntN(4) {
				inverted ^= 1 << rng.IntN(protectedBits)
			}
			receive(c, cell.Header(rng.Uint32()), inverted)
		}
		return nil
	})
}

func (hecGenerator) traffic(s *Suite, cells []Cell) error {
	return s.stream(func(c *testCase) error {
		for _, a := range cells {
			receive(c, a.Header, 0)
		}
		return nil
	})
}
