package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/frame"
)

func init() { topics["packets"] = benchPackets }

const (
	capturedPackets = 10_000_000
	capturedFlows   = 64
)

// writePackets writes the first 64 bytes of UDP frames of any length and colour, at about 6 Gbit/s, in flows chosen at
// random.
func writePackets(to io.Writer, packets int) error {
	const snapLength, ipLengthAt = 64, marker.EthernetHeader + 2
	var starts [][]byte
	for i := range 3 * capturedFlows {
		starts = append(starts, new(frame.TestFrames).Build(snapLength, marker.Flow(i/3), marker.Color(i%3), frame.Stamp{}))
	}
	buffer := bufio.NewWriterSize(to, 1<<20)
	w, random, at := pcapgo.NewWriterNanos(buffer), rand.New(rand.NewPCG(1, 1)), int64(1e18)
	err := w.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
	for i := 0; i < packets && err == nil; i++ {
		start, length := starts[3*random.IntN(capturedFlows)+random.IntN(5)%3], snapLength+random.IntN(1451)
		binary.BigEndian.PutUint16(start[ipLengthAt:], uint16(length-marker.EthernetHeader))
		at += random.Int64N(2000)
		err = w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(0, at), CaptureLength: snapLength, Length: length}, start)
	}
	return errors.Join(err, buffer.Flush())
}

// meterCapture requires that every packet was coloured, and that the colours were mixed.
func (b *bench) meterCapture(path string, stdin io.Reader, packets, flows int) (usage, error) {
	cmd := exec.Command(b.cellrig, "police", path, "--json", "--meter=rfc2698", "--color-aware", "--cbs=6000", "--pbs=9000",
		fmt.Sprintf("--cir=%dkbit/s", 1_600_000/flows), fmt.Sprintf("--pir=%dkbit/s", 4_000_000/flows), fmt.Sprint("--per-flow=", flows > 1))
	cmd.Stdin = stdin
	u, err := runWatched(cmd)
	if err != nil {
		return u, err
	}
	var counts struct{ Green, Yellow, Red int }
	if err := json.Unmarshal(u.output, &counts); err != nil {
		return u, err
	}
	if counts.Green+counts.Yellow+counts.Red != packets || min(counts.Green, counts.Yellow, counts.Red) < packets/10 {
		return u, fmt.Errorf("the colours of %d packets were %+v", packets, counts)
	}
	return u, nil
}

func benchPackets(b *bench) error {
	path := filepath.Join(b.dir, "packets.pcap")
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(path) }()
	if err := errors.Join(writePackets(file, capturedPackets), file.Sync(), file.Close()); err != nil {
		return err
	}
	for _, c := range []struct {
		flows int
		work  string
	}{{1, "one meter"}, {capturedFlows, "64 flows"}} {
		err = errors.Join(err, b.compare(comparison{
			work: "police --meter, pcap of 10 million packets, " + c.work, peer: "tracestats, only counting", unit: "M packets/s",
			ours: func() (float64, error) {
				u, err := b.meterCapture(path, nil, capturedPackets, c.flows)
				return capturedPackets / 1e6 / u.seconds, err
			},
			theirs: func() (float64, error) {
				u, err := runWatched(exec.Command("tracestats", "pcapfile:"+path))
				if err == nil && !bytes.Contains(u.output, fmt.Append(nil, capturedPackets)) {
					err = fmt.Errorf("it did not count every packet: %s", u.output)
				}
				return capturedPackets / 1e6 / u.seconds, err
			},
			target: target{atLeast: 1},
		}))
	}
	for _, millions := range []int{1, 30} {
		err = errors.Join(err, b.figure(fmt.Sprintf("police --meter, memory for %d million packets", millions), "MB", 1, func() (float64, error) {
			from, to := io.Pipe()
			defer func() { _ = from.Close() }()
			go func() { to.CloseWithError(writePackets(to, millions*1e6)) }()
			u, err := b.meterCapture("-", from, millions*1e6, capturedFlows)
			return u.megabytes, err
		}, target{atMost: 64}))
	}
	return err
}
