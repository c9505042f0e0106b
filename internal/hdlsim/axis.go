package hdlsim

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cellrig/cellrig/hdl"
)

// Beat is a word of an AXI4-Stream. The bench waits Pause clocks before it offers one.
type Beat struct {
	Data  uint32
	Last  bool
	Pause uint16
}

// Access is a transfer on the register port, which starts once so many cells have been taken.
type Access struct {
	AfterCells int
	Write      bool
	Address    uint8
	Data       uint32
}

// WriteAXIS fills an empty folder for the bench police_axis, which logs to events.log.
func WriteAXIS(dir string, beats []Beat, accesses []Access) error {
	bit := map[bool]int{true: 1}
	var beatsHex, accessesHex bytes.Buffer
	for _, b := range beats {
		fmt.Fprintf(&beatsHex, "%04x_%d_%08x\n", b.Pause, bit[b.Last], b.Data)
	}
	for _, a := range accesses {
		fmt.Fprintf(&accessesHex, "%08x_%d_%02x_%08x\n", a.AfterCells, bit[a.Write], a.Address, a.Data)
	}
	const name = "police_axis_tb.v"
	return errors.Join(os.CopyFS(dir, hdl.Sources()),
		os.Rename(filepath.Join(dir, "tb", name), filepath.Join(dir, name)),
		os.WriteFile(filepath.Join(dir, "beats.hex"), beatsHex.Bytes(), 0o666),
		os.WriteFile(filepath.Join(dir, "accesses.hex"), accessesHex.Bytes(), 0o666))
}

// Plant breaks a file by replacing text that it holds exactly once.
func Plant(path, right, wrong string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if n := bytes.Count(text, []byte(right)); n != 1 {
		return fmt.Errorf("%s holds %q %d times, not once", filepath.Base(path), right, n)
	}
	return os.WriteFile(path, bytes.Replace(text, []byte(right), []byte(wrong), 1), 0o666)
}
