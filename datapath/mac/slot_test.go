package mac_test

import (
	"bytes"
	"math/big"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
)

// shiftRegisterCRC is the textbook circuit, one bit a clock.
func shiftRegisterCRC(data uint32, bits, width int, taps uint32) (crc uint32) {
	for i := bits - 1; i >= 0; i-- {
		feedback := (crc>>(width-1) ^ data>>i) & 1
		crc = (crc<<1 ^ feedback*taps) & (1<<width - 1)
	}
	return crc
}

func TestLayoutOfTheManual(t *testing.T) {
	var slot mac.Slot
	slot.SetMinislot(13, 1)
	if want := append(make([]byte, 52), 0xaa, 0xa9, 0x81, 0x30); !bytes.Equal(slot[:], want) {
		t.Errorf("the last minislot with one cell is % x", slot)
	}
	slot.SetRequest(500)
	idle := cell.IdleCell()
	idle.Encode(slot.Cell())
	if want := []byte{0xaa, 0xa9, 0xff, 0, 0, 0, 1, 0x52, 0x6a}; !bytes.HasPrefix(slot[:], want) || slot[55] != 0x6a {
		t.Errorf("a saturated request and an idle cell are % x", slot)
	}
}

func TestMinislotsCatchEveryWrongBit(t *testing.T) {
	for queue := range 200 {
		var slot mac.Slot
		slot.SetMinislot(0, queue)
		want := min(queue, 127)
		if got, ok := slot.Minislot(0); !ok || got != want || uint32(slot[3]>>4) != shiftRegisterCRC(uint32(want), 7, 4, 3) {
			t.Fatalf("queue %d reads %d, %v from % x", queue, got, ok, slot[:4])
		}
		for bit := range 32 {
			damaged := slot
			damaged[bit/8] ^= 0x80 >> (bit % 8)
			if _, ok := damaged.Minislot(0); ok != (bit >= 28) {
				t.Fatalf("queue %d with bit %d wrong: accepted is %v", queue, bit, ok)
			}
		}
	}
}

func TestDarknessIsNoRequest(t *testing.T) {
	var dark mac.Slot
	_, request := dark.Request()
	_, minislot := dark.Minislot(0)
	if request || minislot || mac.Permit(0).Valid() {
		t.Error("zeros are taken for a message")
	}
}

func TestPermitsCatchUpToThreeWrongBits(t *testing.T) {
	for a := range mac.Nobody + 1 {
		for class, p := range []mac.Permit{mac.BlockPermit(a), mac.CellPermit(a)} {
			field := uint32(class)<<15 | uint32(a)
			want := field<<8 | shiftRegisterCRC(field, 16, 8, 7) ^ 0x55
			if uint32(p) != want || !p.Valid() || p.Address() != a || p.ForCell() != (class == 1) {
				t.Fatalf("class %d, address %d: %#x, want %#x", class, a, uint32(p), want)
			}
		}
	}
	for i := range mac.PermitBits {
		for j := range i + 1 {
			for k := range j + 1 {
				if (mac.CellPermit(80) ^ (1<<i | 1<<j | 1<<k)).Valid() {
					t.Fatalf("bits %d, %d and %d wrong go unnoticed", i, j, k)
				}
			}
		}
	}
}

func TestImpossibleConfigsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*mac.Config){
		"1 to 8192 terminals, not 0": func(c *mac.Config) { c.Terminals = 0 },
		"terminals, not 8193":        func(c *mac.Config) { c.Terminals = 8193 },
		"1 to 14 requests":           func(c *mac.Config) { c.BlockSize = 15 },
		"round trip of -1":           func(c *mac.Config) { c.Lag = 0 },
		"needs a poll period":        func(c *mac.Config) { c.Polling = true },
		"left for cells":             func(c *mac.Config) { c.BlockPeriod = 1 },
		"permit FIFO":                func(c *mac.Config) { c.FIFO = -1 },
		"visits":                     func(c *mac.Config) { c.Visits = -1 },
		"1 spacings for 2":           func(c *mac.Config) { c.Spacings = make([]mac.Spacing, 1) },
		"not a spacing":              func(c *mac.Config) { c.Spacings = make([]mac.Spacing, 2) },
	} {
		config := mac.Config{Terminals: 2, BlockSize: 9, Lag: 1}
		change(&config)
		if _, err := mac.NewLineTermination(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, slots := range []*big.Rat{
		big.NewRat(9, 10), big.NewRat(-3, 1), big.NewRat(1<<31, 1), big.NewRat(1<<40+1, 1<<32),
	} {
		if s, err := mac.NewSpacing(slots); err == nil {
			t.Errorf("%v is held as %v", slots, s)
		}
	}
	if _, err := mac.NewTerminal[int](mac.MaxTerminals, 9, buffer.Config{Capacity: 1}); err == nil {
		t.Error("a terminal past the last address is accepted")
	}
}
