package verify_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/verify"
)

// udpLink returns both ends of a link on loopback.
func udpLink(t *testing.T) (*port.Sender, *port.Receiver) {
	address, _ := port.ParseAddress("udp:0")
	rx, err := port.OpenReceiver(address)
	if err != nil {
		t.Fatal(err)
	}
	tx, err := port.OpenSender(rx.Address())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = tx.Close(), rx.Close() })
	return tx, rx
}

// The device is a process that polices when the scheduler lets it, long after the send call has returned.
func TestADeviceOverUDPIsNotBlamedForOurDelays(t *testing.T) {
	t.Parallel()
	s := setupOf(t, "cbr.1 500 10ms")
	s.LongRun, s.OneConnection = 100, true
	tx, in := udpLink(t)
	out, rx := udpLink(t)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() {
		d := newDevice(s.Contract)
		buckets := d.newBuckets()
		for ctx.Err() == nil {
			cells, _ := in.Receive(nil, 50*time.Millisecond)
			for _, c := range cells {
				if d.decide(buckets, port.Now(), c.Header.CLP()) == police.Pass {
					_ = out.Send([]cell.Cell{c.Cell}) // a failure shows as a lost cell
				}
			}
		}
	})
	r, err := verify.Run(ctx, s, tx, rx, nil)
	stop()
	running.Wait()
	if err != nil {
		t.Fatal(err)
	}
	if in.Counts().LostFrames > 0 {
		t.Skip("needs a machine that lets the device keep up")
	}
	if r.Verdict == verify.Fail {
		t.Error(table(r))
	}
}

func TestSilenceIsReported(t *testing.T) {
	t.Parallel()
	tx, _ := udpLink(t)
	_, rx := udpLink(t)
	if _, err := verify.Run(t.Context(), setupOf(t, "cbr.1 1 0"), tx, rx, nil); !errors.Is(err, verify.ErrNoAnswer) {
		t.Errorf("got %v", err)
	}
}

func TestARunCanBeCancelled(t *testing.T) {
	tx, rx := udpLink(t)
	ctx, stop := context.WithCancel(t.Context())
	_, err := verify.Run(ctx, setupOf(t, "cbr.1 1/100 0"), tx, rx, func(string, time.Duration) { stop() })
	if stop(); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
