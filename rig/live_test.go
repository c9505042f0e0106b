package rig_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/cellrig/cellrig/rig"
)

// Like dynamips, the peer connects its socket, and so hears only the port to which it sends. It sends each cell back
// twice, and leaves out the fifth.
func TestDUTOverOneUDPPort(t *testing.T) {
	ours := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	peer := must(net.DialUDP("udp", nil, ours.LocalAddr().(*net.UDPAddr)))
	_ = ours.Close()
	defer func() { _ = peer.Close() }()
	go func() {
		datagram := make([]byte, 100)
		for i := 1; ; i++ {
			n, err := peer.Read(datagram)
			if err != nil {
				return
			}
			for copies := 0; copies < 2 && i != 5; copies++ {
				_, _ = peer.Write(datagram[:n])
			}
		}
	}()
	file := filepath.Join(t.TempDir(), "wire.yaml")
	if err := os.WriteFile(file, []byte("{duration: 0.5s, warmup: 0, sources: [{type: cbr, rate: 100}]}"), 0o600); err != nil {
		t.Fatal(err)
	}
	result, err := rig.Live(t.Context(), rig.LiveOptions{Scenario: rig.Scenario{Name: file}, DUT: true,
		Rx: fmt.Sprint("udp:", ours.LocalAddr()), Tx: fmt.Sprint("udp:", peer.LocalAddr(), ",from=", ours.LocalAddr())})
	if err != nil {
		t.Fatal(err)
	}
	// A starved peer may answer after the run has ended, so more cells may count as dropped.
	dut := result.Live.DUT
	if all := dut.Stage.All; all.Offered != 50 || all.Dropped == 0 || dut.Duplicated == 0 || dut.Duplicated > all.Delivered {
		t.Errorf("%d offered, %d dropped, %d duplicated", all.Offered, all.Dropped, dut.Duplicated)
	}
}
