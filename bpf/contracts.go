package bpf

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Contract is what a datapath enforces on a connection.
type Contract struct {
	// Profile counts in nanoseconds. For a leaky bucket, see [police.Bucket.Profile].
	Profile *police.Profile
	// Text is kept with the state, up to 192 bytes, for [Stats] to show.
	Text string
}

const (
	textsMap   = "texts" // by key, with the default contract's at 0; no program reads it
	noPrealloc = 1
)

type text [192]byte

func (t *text) String() string { return string(bytes.TrimRight(t[:], "\x00")) }

func newTexts(connections int) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{
		Name: textsMap, Type: ebpf.Hash, Flags: noPrealloc,
		KeySize: 4, ValueSize: uint32(len(text{})), MaxEntries: uint32(connections) + 1,
	})
}

var errNoPolicer = errors.New("a line termination has no policer, so it takes no contract")

// Set gives connections their own contracts. Each changes in one step between two cells, and keeps its bucket levels
// as [police.State.Convert] does. If the table cannot hold them all, the error is [police.ErrTableFull] and none is
// set, unless traffic under a default contract takes the last places meanwhile.
func (d *Datapath) Set(contracts map[cell.VC]Contract) error {
	keys := make([]key, 0, len(contracts))
	for vc := range contracts {
		if vc == (cell.VC{}) {
			return errors.New("0/0 is not a connection: it marks idle and unassigned cells")
		}
		if _, err := cell.NewHeader(cell.NNI, vc, 0, 0); err != nil {
			return err
		}
		keys = append(keys, keyOf(vc))
	}
	slices.Sort(keys)
	return d.set(keys, changeContract, func(k key) Contract { return contracts[vcOf(k)] })
}

// SetDefault sets the contract of every connection that has none of its own. Each such connection gets its own
// buckets and a place in the table with its first cell, and keeps its levels when the default changes. Once the table
// is full, the cells of further connections are dropped and counted.
func (d *Datapath) SetDefault(contract Contract) error {
	return d.set([]key{0}, changeDefault, func(key) Contract { return contract })
}

func (d *Datapath) set(keys []key, kind changeKind, contractOf func(key) Contract) error {
	if d.options.Line != nil {
		return errNoPolicer
	}
	if len(keys) == 0 {
		return nil
	}
	changes, texts := make([]change, len(keys)), make([]text, len(keys))
	for i, k := range keys {
		contract := contractOf(k)
		if contract.Profile == nil {
			return errors.New("a contract has no profile")
		}
		changes[i] = change{key: k, kind: kind, profile: profileOf(contract.Profile)}
		copy(texts[i][:], contract.Text)
	}
	if d.pinDir != "" { // so that two processes cannot leave one's contract beside the other's text
		lock, err := lockFolder(d.pinDir)
		if err != nil {
			return err
		}
		defer closeQuietly(lock)
	}
	if kind != changeDefault {
		if err := d.checkRoom(keys); err != nil {
			return err
		}
	}
	if err := (table{d.objects}).apply(changes); err != nil {
		return err
	}
	_, err := d.objects.Maps[textsMap].BatchUpdate(keys, texts, nil)
	return failed("store the contracts' text", err)
}

// checkRoom takes sorted keys.
func (d *Datapath) checkRoom(keys []key) error {
	t := table{d.objects}
	summary, err := t.summary()
	needed := int(summary.Used) + len(keys)
	if err != nil || needed <= d.options.Connections {
		return err
	}
	err = t.each(func(c *kernel.CellsConnection) {
		if _, known := slices.BinarySearch(keys, c.Key); known {
			needed--
		}
	})
	if err != nil || needed <= d.options.Connections {
		return err
	}
	return fmt.Errorf("%w: it holds %d, and this would make %d", police.ErrTableFull, d.options.Connections, needed)
}

func (d *Datapath) readTexts() (map[key]string, error) {
	var (
		k key
		t text
	)
	all := map[key]string{}
	entries := d.objects.Maps[textsMap].Iterate()
	for entries.Next(&k, &t) {
		all[k] = t.String()
	}
	return all, failed("read the contracts' text", entries.Err())
}
