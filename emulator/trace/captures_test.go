package trace_test

import (
	"os"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/testenv"
)

// The figures were measured with tshark, libtrace and awk.
func TestRealCaptures(t *testing.T) {
	for _, c := range []struct {
		name, options string
		vci           uint16
		cells, frames int
		first, last   datapath.Tick // of the whole file, or 0
	}{
		{"large_legacy.gz", "", 103, 31_241, 0, 948764200001914860, 948764287500813263},
		{"large_legacy.gz", "rebuild_frames=yes", 103, 197_569, 31_241, 948764200001914860, 0},
		{"large_legacy.gz", "rebuild_frames=yes", 102, 52, 8, 0, 0},
		{"legacyatm.gz", "", 103, 100, 0, 982656082358124256, 982656082750377774},
		{"legacyatm.gz", "rebuild_frames=yes", 103, 457, 100, 0, 0},
		{"atm_capture1.cap", "", 32, 36, 12, 0, 0},
		{"sip-rtp-g711.pcap", "segment=2Mbit/s per_flow=yes", 35, 2125, 425, 0, 0},
		{"sip-rtp-g711.pcap", "segment=2Mbit/s per_flow=yes", 37, 2070, 414, 0, 0},
		{"1920x1080_H.265.pcapng", "segment=stm-1 per_flow=yes", 38, 20_578, 770, 0, 0},
		{"BC-pAug89-small.TL", "segment=10Mbit/s", 32, 1_048_555, 100_001, 1_340_000, 0},
	} {
		file, err := os.ReadFile(testenv.Capture(t, c.name))
		if err != nil {
			t.Fatal(err)
		}
		records, _ := mustRead(t, file, c.options)
		cells, frames := 0, 0
		for _, r := range records {
			if r.Cell.Header.VC(cell.UNI).VCI == c.vci {
				if cells++; r.Cell.Header.EndsFrame() {
					frames++
				}
			}
		}
		first, last := records[0].Time, records[len(records)-1].Time
		if cells != c.cells || frames != c.frames || c.first != 0 && first != c.first || c.last != 0 && last != c.last {
			t.Errorf("%s %s: %d cells in %d frames, from %d to %d", c.name, c.options, cells, frames, first, last)
		}
	}
}
