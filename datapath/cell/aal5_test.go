package cell_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
)

func ExampleNewFrame() {
	frame, _ := cell.NewFrame([]byte("more than forty bytes do not fit in one cell"), 44)
	header, _ := cell.NewHeader(cell.UNI, cell.VC{VCI: 32}, 0, 0)
	for i := range frame.Len() {
		fmt.Println(frame.Cell(i, header).Header.EndsFrame())
	}
	// Output:
	// false
	// true
}

func TestFrameChecksumsAreThoseThatWiresharkAccepts(t *testing.T) {
	counting := make([]byte, 40)
	for i := range counting {
		counting[i] = byte(i + 1)
	}
	for want, data := range map[uint32][]byte{
		0x864d7f99: nil, 0xc55e457a: bytes.Repeat([]byte{0xff}, 40), 0xbf671ed0: counting,
	} {
		frame, err := cell.NewFrame(data, 40)
		if err != nil || frame.Len() != 1 || binary.BigEndian.Uint32(frame[44:]) != want {
			t.Errorf("got %x, %v; want the checksum %08x", frame, err, want)
		}
	}
}

func TestFramesReadBackAndShowDamage(t *testing.T) {
	for length, cells := range map[int]int{1: 1, 40: 1, 41: 2, 88: 2, 89: 3, cell.MaxFrameData: 1366} {
		data := bytes.Repeat([]byte{7}, length)
		frame, _ := cell.NewFrame(data, length)
		if got, err := frame.Data(); err != nil || !bytes.Equal(got, data) || frame.Len() != cells {
			t.Errorf("%d bytes: %d cells, %v", length, frame.Len(), err)
		}
		if _, err := frame[cell.PayloadSize:].Data(); !errors.Is(err, cell.ErrFrameLength) {
			t.Errorf("%d bytes without the first cell: %v", length, err)
		}
		frame[0] ^= 1
		if _, err := frame.Data(); !errors.Is(err, cell.ErrFrameCRC) {
			t.Errorf("%d bytes with a wrong bit: %v", length, err)
		}
	}
	if _, err := make(cell.Frame, cell.PayloadSize).Data(); !errors.Is(err, cell.ErrFrameAborted) {
		t.Errorf("a length of zero: %v", err)
	}
	for _, length := range []int{0, cell.MaxFrameData + 1} {
		if _, err := cell.NewFrame(nil, length); err == nil {
			t.Errorf("a frame of %d bytes was made", length)
		}
	}
}

func TestCRC10OfAnAISCell(t *testing.T) {
	c := cell.IdleCell()
	c.Payload[0], c.Payload[46] = byte(cell.AIS), 0
	c.SetCRC10()
	if got := binary.BigEndian.Uint16(c.Payload[46:]); got != 0x03b9 || !c.ValidCRC10() || c.OAMFunction() != cell.AIS {
		t.Fatalf("the checksum is %04x", got)
	}
	for bit := range 8 * cell.PayloadSize {
		damaged := c
		if damaged.Payload[bit/8] ^= 1 << (bit % 8); damaged.ValidCRC10() {
			t.Errorf("bit %d is not covered", bit)
		}
	}
}

func TestKinds(t *testing.T) {
	for header, want := range map[cell.Header]string{
		0x00a00670: "user", 0x00a00677: "user", 0x00a00030: "f4_segment", 0x00a00044: "f4_end_to_end",
		0x00a00678: "f5_segment", 0x00a0067a: "f5_end_to_end", 0x00a0067c: "rm", 0x00a0006c: "rm", 0x00a0067e: "reserved",
	} {
		if got := header.Kind().String(); got != want {
			t.Errorf("%08x is %s, want %s", header, got, want)
		}
	}
}
