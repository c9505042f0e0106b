package bpf

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/netns"
)

// releasedState is state as release 47675cc pins it. The objects in testdata are that release's, and every name and
// byte here was printed by its code. Nothing may be taken from today's loader.
type releasedState struct {
	object, about  string
	programs, maps []string // the first program is attached
	settings       map[string]any
	prepare        func(*ebpf.CollectionSpec)
}

func releasedPolicer() releasedState {
	return releasedState{
		object: "cells", programs: []string{"cellrig_pw", "configure"},
		maps: []string{"counters", "table", "connections", "buffer", "events", "texts"},
		about: `{"Version":1,"Options":{"Interface":"eth1","Generic":false,"Label":100,"UDPPort":0,"CarriedClock":true,` +
			`"Connections":4,"Unknown":2,"Events":1,"Buffer":{"Discipline":1,"Capacity":4,"Threshold":0},"Line":null,` +
			`"Reflect":false,"Redirect":""}}`,
		settings: map[string]any{
			"capacity": uint32(4), "carried_clock": true, "discipline": uint32(1), "label": uint32(100), "report": uint32(1),
			"ring_mask": uint32(3), "table_capacity": uint32(4), "table_mask": uint32(63), "unknown_verdict": uint32(2),
		},
		prepare: func(spec *ebpf.CollectionSpec) {
			spec.Maps["connections"].MaxEntries, spec.Maps["events"].MaxEntries, spec.Maps["rings"].ValueSize = 64, 1<<22, 448
			var own, fallback [192]byte
			copy(own[:], "own")
			copy(fallback[:], "for all")
			spec.Maps["texts"] = &ebpf.MapSpec{Type: ebpf.Hash, Flags: 1, KeySize: 4, ValueSize: 192, MaxEntries: 5,
				Contents: []ebpf.MapKV{{Key: uint32(0xa0067), Value: own}, {Key: uint32(0), Value: fallback}}}
		},
	}
}

// releasedChanges give 10/103 GCRA(1000, 0), and every other connection GCRA(500, 500).
const releasedChanges = "67000a00000000000000000000000000000000000000000000000000000000000000000000000040" +
	"0100000000000000e803000000000000000000000000000000000000000000000000000000000000ffffffffffffff7f0000000002000000" +
	"00000000030000000000000000000000000000000000000000000000000000000000000000000040" +
	"0100000000000000f401000000000000f40100000000000000000000000000000000000000000000ffffffffffffff7f0000000002000000"

func releasedLine() releasedState {
	return releasedState{
		object: "pon", programs: []string{"cellrig_pon", "reset"}, maps: []string{"counters", ".bss"},
		about: `{"Version":1,"Options":{"Interface":"eth1","Generic":false,"Label":0,"UDPPort":0,"CarriedClock":false,` +
			`"Connections":0,"Unknown":0,"Events":0,"Buffer":null,"Line":{"Terminals":3,"BlockSize":3,"Lag":2,` +
			`"Polling":false,"BlockPeriod":0,"FIFO":0,"Visits":0,"Spacings":null},"Reflect":true,"Redirect":""}}`,
		settings: map[string]any{"terminals": uint32(3), "block_size": uint32(3), "lag": uint32(2), "forward": uint32(1)},
		prepare:  func(*ebpf.CollectionSpec) {},
	}
}

func (r releasedState) load(t *testing.T) *ebpf.Collection {
	packed, err := os.ReadFile(filepath.Join("testdata", "47675cc", r.object+".o.gz"))
	check(t, err)
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	check(t, err)
	object, err := io.ReadAll(unpacked)
	check(t, err)
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	check(t, err)
	spec.Programs = map[string]*ebpf.ProgramSpec{
		r.programs[0]: spec.Programs[r.programs[0]], r.programs[1]: spec.Programs[r.programs[1]],
	}
	for name, value := range r.settings {
		check(t, spec.Variables[name].Set(value))
	}
	r.prepare(spec)
	spec.Maps["about"] = &ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: uint32(len(r.about)), MaxEntries: 1,
		Contents: []ebpf.MapKV{{Key: uint32(0), Value: []byte(r.about)}}}
	objects, err := ebpf.NewCollection(spec)
	check(t, err)
	t.Cleanup(objects.Close)
	return objects
}

// open pins the state on a veth, and opens it with today's code.
func (r releasedState) open(t *testing.T) (d *Datapath, objects *ebpf.Collection, detach func() error) {
	ns := netns.ForTest(t)
	if release, _ := os.ReadFile("/proc/sys/kernel/osrelease"); strings.HasPrefix(string(release), "6.1.") {
		t.Skip("release 47675cc does not load on Linux 6.1, so it left no state here")
	}
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the released objects are little-endian")
	}
	dir, objects := privateFileSystem(t), r.load(t)
	name, _ := veth(t, ns)
	check(t, ns.Do(func() error {
		in, err := net.InterfaceByName(name)
		if err != nil {
			return err
		}
		namespace, _ := os.Readlink("/proc/thread-self/ns/net") // net:[INODE]
		folder := filepath.Join(dir, fmt.Sprintf("cellrig-net%s-if%d", strings.Trim(namespace, "net:[]"), in.Index))
		l, err := link.AttachXDP(link.XDPOptions{Program: objects.Programs[r.programs[0]], Interface: in.Index})
		if err != nil {
			return err
		}
		errs := []error{os.MkdirAll(filepath.Join(folder, "reader"), 0o700)}
		for _, name := range append(r.maps, "about") {
			errs = append(errs, objects.Maps[name].Pin(filepath.Join(folder, strings.TrimPrefix(name, "."))))
		}
		for _, name := range r.programs {
			errs = append(errs, objects.Programs[name].Pin(filepath.Join(folder, name)))
		}
		if err := errors.Join(append(errs, l.Pin(filepath.Join(folder, "link")), l.Close())...); err != nil {
			return err
		}
		d, err = Open(dir, name)
		return err
	}))
	closeLater(t, d)
	return d, objects, func() error { return ns.Do(func() error { return Detach(dir, name) }) }
}

func TestAReleasedPolicerOpensWhole(t *testing.T) {
	d, objects, detach := releasedPolicer().open(t)
	changes, err := hex.DecodeString(releasedChanges)
	check(t, err)
	if done, err := objects.Programs["configure"].Run(&ebpf.RunOptions{Data: changes}); err != nil || done != 2 {
		t.Fatalf("the release took %d changes: %v", done, err)
	}
	follower, added := cell.VC{VCI: 32}, cell.VC{VPI: 4095, VCI: 65535}
	verdictsAt(t, d, someVC, 0, 999)
	verdictsAt(t, d, follower, 0, 0, 0)

	// The debt of the cell at time 0 must outlast the change.
	check(t, d.Set(map[cell.VC]Contract{someVC: {gcra(t, 10, 0), "faster"}, added: {gcra(t, 7, 0), "added"}}))
	verdictsAt(t, d, someVC, 999, 1000, 1010)
	if s := stats(t, d); s.Default != "for all" || s.Connections[0].Contract != "for all" {
		t.Errorf("the default contract was lost: %+v", s)
	}
	check(t, d.SetDefault(Contract{gcra(t, 1, 0), "new default"}))

	want := Stats{Frames: 8, Default: "new default",
		Connections: []ConnectionStats{
			{VC: follower, Passed: 2, Dropped: 1, Contract: "new default", FollowsDefault: true},
			{VC: someVC, Passed: 3, Dropped: 2, Contract: "faster"}, {VC: added, Contract: "added"},
		},
		Buffer: &BufferStats{Offered: [2]uint64{5}, Sent: [2]uint64{5}, IdleSlots: 3, Peak: 1},
	}
	if got := stats(t, d); !reflect.DeepEqual(got, want) {
		t.Errorf("counted %+v and %+v, want %+v and %+v", got, got.Buffer, want, want.Buffer)
	}
	if events := waitingEvents(t, d); len(events) != 3 || events[0] != (Event{999, 0xa00670, police.Drop}) {
		t.Errorf("the events are %v", events)
	}
	if o := d.Options(); o.Label != 100 || !o.CarriedClock || o.Unknown != police.Drop || o.Buffer.Capacity != 4 {
		t.Errorf("the options are %+v", o)
	}
	if err := d.Set(map[cell.VC]Contract{{VCI: 1}: {Profile: gcra(t, 1, 0)}, {VCI: 2}: {Profile: gcra(t, 1, 0)}}); !errors.Is(
		err, police.ErrTableFull) {
		t.Errorf("five connections in a table of four: %v", err)
	}
	requireError(t, d.ZeroCounters(), "detach it and attach again")
	requireError(t, d.Remove([]cell.VC{added}, nil), "detach it and attach again")
	if check(t, detach()); d.Attached() {
		t.Error("it is still attached")
	}
}

func TestAReleasedLineTerminationOpensWhole(t *testing.T) {
	d, _, detach := releasedLine().open(t)
	send(t, d, slotFrame(kindRestart, 0, make([]mac.Slot, 5)))
	send(t, d, slotFrame(kindUpstream, 7, make([]mac.Slot, 1)))
	if s := stats(t, d); s.Frames != 2 || *s.Line != (LineStats{Slots: 8, BlockPermits: 8, Missed: 2}) ||
		d.Options().Line.Terminals != 3 {
		t.Errorf("counted %+v and %+v", s, s.Line)
	}
	check(t, detach())
}
