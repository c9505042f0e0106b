package cell_test

import (
	"fmt"
	"log"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath/cell"
)

// slowHEC divides by x^8 + x^2 + x + 1 bit by bit, and adds the coset 0x55.
func slowHEC(h cell.Header) byte {
	rest := uint64(h) << 8
	for bit := 39; bit >= 8; bit-- {
		if rest>>bit&1 == 1 {
			rest ^= 0x107 << (bit - 8)
		}
	}
	return byte(rest) ^ 0x55
}

func TestHECCorrectsOneBitAndDetectsTwo(t *testing.T) {
	if idle, unassigned := cell.Idle.HEC(), cell.Unassigned.HEC(); idle != 0x52 || unassigned != 0x55 {
		t.Errorf("the HECs of idle and unassigned cells are %#x and %#x, want 0x52 and 0x55", idle, unassigned)
	}
	rapid.Check(t, func(t *rapid.T) {
		h := cell.Header(rapid.Uint32().Draw(t, "header"))
		if h.HEC() != slowHEC(h) {
			t.Fatalf("HEC %#x, want %#x", h.HEC(), slowHEC(h))
		}
		sent := uint64(h)<<8 | uint64(h.HEC())
		for first := range 40 {
			for second := first; second < 40; second++ {
				received := sent ^ (1<<first | 1<<second)
				got, status := cell.CheckHEC(cell.Header(received>>8), byte(received))
				if first == second && (status != cell.HECCorrected || got != h) || first != second && status != cell.HECUncorrectable {
					t.Fatalf("bits %d and %d wrong: %#x, status %d", first, second, got, status)
				}
			}
		}
	})
}

func TestHeaderFields(t *testing.T) {
	const h cell.Header = 0x5ab1234b
	if got := fmt.Sprint(h.GFC(), h.VC(cell.UNI), h.VC(cell.NNI), uint8(h.PTI()), h.CLP()); got != "5 171/4660 1451/4660 5 1" {
		t.Errorf("fields: %s", got)
	}
	if _, err := cell.NewHeader(cell.UNI, cell.VC{VPI: 256, VCI: 1}, 0, 0); err == nil {
		t.Error("a UNI header took a VPI of nine bits")
	}
	for _, filler := range []cell.Header{cell.Idle, cell.Unassigned, 0x30000000} { // the last has only flow control bits
		if filler.HasConnection(cell.UNI) {
			t.Errorf("%#x belongs to a connection", filler)
		}
	}
}

func ExampleNewHeader() {
	h, err := cell.NewHeader(cell.UNI, cell.VC{VPI: 10, VCI: 103}, 0, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%08x, tagged %08x\n", uint32(h), uint32(h.Tagged()))
	// Output: 00a00670, tagged 00a00671
}
