package bpf

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/internal/testenv"
)

func veth(t *testing.T, ns *netns.Namespace) (a, b string) {
	a, b, err := netns.Veth(ns, ns)
	check(t, err)
	return a, b
}

func loadIn(ns *netns.Namespace, options Options) (d *Datapath, err error) {
	err = ns.Do(func() error {
		d, err = Load(options)
		return err
	})
	return d, err
}

func attached(t *testing.T, ns *netns.Namespace, options Options) *Datapath {
	t.Helper()
	d, err := loadIn(ns, options)
	check(t, err)
	closeLater(t, d)
	check(t, ns.Do(d.Attach))
	return d
}

func requireError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}

// On the kernel's clock, a bucket that lets three cells through in an hour gives the same verdicts on any machine.
func TestSurvivorsCrossAVeth(t *testing.T) {
	for _, way := range []string{"pass", "reflect", "redirect", "generic reflect", "generic redirect"} {
		t.Run(way, func(t *testing.T) {
			ns := netns.ForTest(t)
			from, in := veth(t, ns)
			out, far := veth(t, ns)
			options, sink := Options{Interface: in, Generic: strings.HasPrefix(way, "generic")}, in
			switch strings.TrimPrefix(way, "generic ") {
			case "reflect":
				options.Reflect, sink = true, from
			case "redirect":
				options.Redirect, sink = out, far
			}
			d := attached(t, ns, options)
			check(t, d.SetDefault(Contract{Profile: gcra(t, int64(time.Hour), 2*int64(time.Hour))}))
			var (
				sender   *port.Sender
				receiver *port.Receiver
				needed   bool
			)
			check(t, ns.Do(func() error {
				var errs [2]error
				_, needed = d.NeedsPeerProgram()
				sender, errs[0] = port.OpenSender(port.Address{Kind: port.Packet, Where: from, CellsPerFrame: 28})
				receiver, errs[1] = port.OpenReceiver(port.Address{Kind: port.Packet, Where: sink})
				return errors.Join(errs[:]...)
			}))
			closeLater(t, sender)
			closeLater(t, receiver)
			if needed {
				attached(t, ns, Options{Interface: sink})
			}

			first, last := testCell(someVC, 0, 0), testCell(cell.VC{VCI: 32}, 0, 1)
			cells := append(slices.Repeat([]port.Timed{{Cell: first}}, 40), port.Timed{Cell: last})
			_, err := sender.SendAt(t.Context(), cells, nil)
			check(t, err)
			var arrived []port.Timed
			for deadline := time.Now().Add(10 * time.Second); len(arrived) < 4 && time.Now().Before(deadline); {
				arrived, err = receiver.Receive(arrived, time.Second)
				check(t, err)
			}
			var got []cell.Cell
			for _, c := range arrived {
				got = append(got, c.Cell)
			}
			requireEqual(t, "cell", got, []cell.Cell{first, first, first, last})
		})
	}
}

func TestAVethThatCannotTransmitIsNamedAndItsLossesCounted(t *testing.T) {
	ethtool := testenv.Tool(t, "ethtool", "ethtool")
	for _, reflect := range []bool{false, true} {
		ns := netns.ForTest(t)
		from, in := veth(t, ns)
		out, peer := veth(t, ns)
		options := Options{Interface: in, Redirect: out}
		if reflect {
			options, peer = Options{Interface: in, Reflect: true}, from
		}
		d := attached(t, ns, options)
		for round, want := range []string{"'ethtool -K " + peer + " gro on'", ""} {
			var warnings string
			check(t, d.ZeroCounters(), ns.Do(func() error {
				warnings = strings.Join(d.Check(), "\n")
				sender, err := port.OpenSender(port.Address{Kind: port.Packet, Where: from})
				if err != nil {
					return err
				}
				return errors.Join(sender.Send(slices.Repeat([]cell.Cell{testCell(someVC, 0, 0)}, 100)), sender.Close())
			}))
			if !strings.Contains(warnings, want) || want == "" && warnings != "" {
				t.Errorf("the warnings are %q, want %q", warnings, want)
			}
			s, lost := stats(t, d), uint64(100-100*round)
			if s.LostOnExit == nil {
				t.Skip("this kernel cannot trace XDP")
			}
			for deadline := time.Now().Add(10 * time.Second); s.Frames != 100 || *s.LostOnExit != lost; s = stats(t, d) {
				if time.Now().After(deadline) {
					t.Fatalf("%d of %d frames were lost, want %d", *s.LostOnExit, s.Frames, lost)
				}
			}
			check(t, ns.Run(ethtool, "-K", peer, "gro", "on"))
		}
	}
}

func TestASecondAttachKeepsTheLink(t *testing.T) {
	ns := netns.ForTest(t)
	name, _ := veth(t, ns)
	d, err := loadIn(ns, Options{Interface: name})
	check(t, err)
	check(t, ns.Do(d.Attach))
	requireError(t, ns.Do(d.Attach), "already has an XDP program")
	if !d.Attached() {
		t.Error("the link was lost")
	}
	check(t, d.Close())
	attached(t, ns, Options{Interface: name}) // so Close freed the interface
}

func TestGoTerminalsRunAgainstAnInterface(t *testing.T) {
	eachSeed(t, 2, func(t *testing.T, seed int, r *rand.Rand) {
		ns, config := netns.ForTest(t), randomLine(r, seed)
		terminals, head := veth(t, ns)
		d := attached(t, ns, Options{Interface: head, Line: &config, Generic: seed == 0})
		if seed == 1 {
			attached(t, ns, Options{Interface: terminals})
		}
		var line *RemoteLine
		dial := func(config mac.Config) error {
			return ns.Do(func() (err error) {
				line, err = DialLine(terminals, config)
				return err
			})
		}
		other := config
		other.Lag++
		requireError(t, dial(other), "has other settings")
		check(t, dial(config))
		closeLater(t, line)
		runTerminals(t, r, config, line, 5000)
		check(t, line.Reset())
		runTerminals(t, r, config, line, 100_000)
		if s := stats(t, d).Line; s.Slots < 105_000 || s.Missed+s.OutOfStep != 0 {
			t.Errorf("counted %+v", s)
		}
	})
}

func privateFileSystem(t *testing.T) string {
	dir := t.TempDir()
	check(t, unix.Mount("bpf", dir, "bpf", 0, ""))
	t.Cleanup(func() { check(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func TestPinnedState(t *testing.T) {
	ns := netns.ForTest(t)
	dir := privateFileSystem(t)
	name, _ := veth(t, ns)
	folders := func() []string {
		found, err := filepath.Glob(filepath.Join(dir, "cellrig*"))
		check(t, err)
		return found
	}
	pin := func() {
		d, err := loadIn(ns, Options{Interface: name, CarriedClock: true, Events: ReportAll})
		check(t, err)
		check(t, d.SetDefault(Contract{Profile: gcra(t, 1000, 0), Text: "slow"}), ns.Do(d.Attach))
		requireError(t, ns.Do(func() error { return d.Pin(t.TempDir()) }), "not a folder on a BPF file system")
		check(t, ns.Do(func() error { return d.Pin(dir) }))
		verdictsAt(t, d, someVC, 0)
		check(t, d.Close())
	}
	var d *Datapath
	open := func() error {
		return ns.Do(func() (err error) {
			d, err = Open(dir, name)
			return err
		})
	}

	pin()
	check(t, open())
	kept := d
	closeLater(t, kept)
	if got := verdictsAt(t, kept, someVC, 1, 1000); got != "NC" || stats(t, kept).Default != "slow" || !kept.Attached() {
		t.Errorf("%s after reopening, want NC; counted %+v", got, stats(t, kept))
	}
	ctx, cancel := context.WithCancel(t.Context())
	check(t, kept.ReadEvents(ctx, func([]Event) error {
		cancel()
		requireError(t, kept.ReadEvents(ctx, nil), "another process is reading")
		return nil
	}))

	about := filepath.Join(folders()[0], aboutPin)
	check(t, os.Remove(about), pinAbout(about, aboutState{Version: stateVersion + 1}))
	requireError(t, open(), "it has version 3, and this cellrig reads up to version 2")
	check(t, ns.Do(func() error { return Detach(dir, name) }))
	if err := open(); !errors.Is(err, ErrNotAttached) || kept.Attached() || len(folders()) != 0 {
		t.Errorf("after detaching: %v, and the folders %v", err, folders())
	}

	pin()
	for want := range 2 {
		if want == 1 {
			check(t, ns.Run("ip", "link", "delete", name))
		}
		if removed, err := RemoveLeftovers(dir); err != nil || removed != want || len(folders()) != 1-want {
			t.Errorf("removed %d leftovers, want %d: %v", removed, want, err)
		}
	}
}
