package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/tools/testbed"
)

func init() { topics["veth"] = benchVeth }

// Both policers admit this many a second and drop the rest of a flood.
const vethLimit = 10000

func benchVeth(b *bench) error {
	nft := func() (float64, error) { return flood(1, limitWithNft) }
	for _, c := range []comparison{
		{work: "veth into XDP, 1 cell a frame", unit: "M frames/s", target: target{atLeast: 0.75},
			ours: func() (float64, error) { return flood(1, policeWithXDP) }},
		{work: "veth into XDP, 28 cells a frame", unit: "M cells/s", target: target{atLeast: 18},
			ours: func() (float64, error) { return flood(wire.MaxCells, policeWithXDP) }},
	} {
		c.peer, c.theirs = "nft limit, 1 cell a frame", nft
		if err := b.compare(c); err != nil {
			return err
		}
	}
	bed, err := testbed.New(b.cellrig)
	if err != nil {
		return err
	}
	const chain = "Generator, XDP and sink, STM-4 for 10 s: "
	return errors.Join(figuresOf(b, 3, func() (*testbed.Outcome, error) {
		return bed.LineRate(context.Background(), 10*time.Second)
	}, []figureOf[*testbed.Outcome]{
		{chain + "cells accounted for", "%", func(o *testbed.Outcome) float64 { return 100 * o.Accounted() },
			target{atLeast: 100}},
		{chain + "error of the mean rate", "%", func(o *testbed.Outcome) float64 { return rateError(o.Generator) }, target{}},
	}...), bed.Close())
}

// vethPolicer polices an interface. Its result takes the policer off, and returns how many cells it judged.
type vethPolicer func(n *netns.Namespace, name string) (finish func() (uint64, error), err error)

// flood returns the millions of cells a second that a policer judges. The sender is an AF_XDP port, and the policer
// runs on the sender's processor, so the figure includes both.
func flood(cellsPerFrame int, policer vethPolicer) (_ float64, err error) {
	n, err := netns.New()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, n.Close()) }()
	near, far, err := netns.Veth(n, n)
	if err != nil {
		return 0, err
	}
	finish, err := policer(n, far)
	if err != nil {
		return 0, err
	}
	var took time.Duration
	floodErr := n.Do(func() (err error) {
		took, err = sendForASecond(port.Address{Kind: port.AFXDP, Where: near, CellsPerFrame: cellsPerFrame,
			Pseudowire: wire.Pseudowire{ControlWord: true}})
		return err
	})
	judged, err := finish()
	return float64(judged) / took.Seconds() / 1e6, errors.Join(floodErr, err)
}

func sendForASecond(to port.Address) (took time.Duration, err error) {
	sender, err := port.OpenSender(to)
	if err != nil {
		return 0, err
	}
	cells := make([]cell.Cell, 64*wire.MaxCells)
	for i := range cells {
		cells[i].Header, _ = cell.NewHeader(cell.NNI, cell.VC{VPI: 1, VCI: 32}, 0, 0)
	}
	for start := time.Now(); err == nil && took < time.Second; took = time.Since(start) {
		err = sender.Send(cells)
	}
	return took, errors.Join(err, sender.Close())
}

func policeWithXDP(n *netns.Namespace, name string) (func() (uint64, error), error) {
	profile, err := police.Contract{PCR: datapath.NewRate(vethLimit, 1)}.Profile(datapath.Nanoseconds(datapath.STM4))
	if err != nil {
		return nil, err
	}
	var d *bpf.Datapath
	err = n.Do(func() (err error) {
		if d, err = bpf.Load(bpf.Options{Interface: name}); err != nil {
			return err
		}
		return errors.Join(d.SetDefault(bpf.Contract{Profile: profile}), d.Attach())
	})
	return func() (judged uint64, err error) {
		stats, err := d.Stats()
		for _, c := range stats.Connections {
			judged += c.Passed + c.Tagged + c.Dropped
		}
		return judged, errors.Join(err, d.Close())
	}, err
}

func limitWithNft(n *netns.Namespace, name string) (func() (uint64, error), error) {
	err := n.Run("nft", fmt.Sprintf(`add table netdev t;
		add chain netdev t c { type filter hook ingress device "%s" priority 0; };
		add rule netdev t c ether type 0x8847 counter limit rate over %d/second drop`, name, vethLimit))
	return func() (uint64, error) {
		rules, err := n.Output("nft", "list", "ruleset")
		counter := regexp.MustCompile(`counter packets (\d+)`).FindSubmatch(rules)
		if counter == nil {
			return 0, errors.Join(err, fmt.Errorf("nft shows no counter: %s", rules))
		}
		return strconv.ParseUint(string(counter[1]), 10, 64)
	}, err
}
