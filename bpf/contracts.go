package bpf

import (
	"errors"
	"fmt"
	"maps"
	"slices"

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

// Contracts are contracts to set together. A cell meets that of its channel, or else that of its path, or else the
// default.
type Contracts struct {
	Channels map[cell.VC]Contract
	// Paths are by VPI. All the cells of a virtual path share its buckets.
	Paths map[uint16]Contract
	// Default is as in [Datapath.SetDefault].
	Default *Contract
}

// ErrNoConnection is the error for removing a connection that the table does not hold.
var ErrNoConnection = errors.New("the table has no connection")

var errNoPolicer = errors.New("a line termination has no policer, so it takes no contract")

// Set gives channels their own contracts, as [Datapath.SetAll] does.
func (d *Datapath) Set(contracts map[cell.VC]Contract) error {
	return d.SetAll(Contracts{Channels: contracts})
}

// SetDefault sets the contract of every connection that has none of its own. Each such connection gets its own
// buckets and a place in the table with its first cell, and keeps its levels when the default changes. Once the table
// is full, the cells of further connections are dropped and counted.
func (d *Datapath) SetDefault(contract Contract) error {
	return d.SetAll(Contracts{Default: &contract})
}

// SetAll adds or changes contracts. Each changes with its text in one step between two cells, and keeps its bucket
// levels as [police.State.Convert] does. So a process that is killed here leaves each connection on its old or its new
// contract, and calling again completes the change. If the table cannot hold them all, the error is
// [police.ErrTableFull] and none is set, unless traffic under a default contract takes the last places meanwhile.
func (d *Datapath) SetAll(contracts Contracts) error {
	if d.options.Meter {
		return errHasMeter
	}
	if d.options.Line != nil {
		return errNoPolicer
	}
	byKey, err := contracts.byKey()
	if err != nil || len(byKey) == 0 {
		return err
	}
	if len(contracts.Paths) > 0 && d.version < stateVersion {
		return d.tooOld("hold a contract for a virtual path")
	}
	unlock, err := d.lock()
	if err != nil {
		return err
	}
	defer unlock()
	keys := slices.Sorted(maps.Keys(byKey))
	changes, texts := make([]change, len(keys)), make([]string, len(keys))
	for i, k := range keys {
		changes[i], texts[i] = change{key: k, profile: profileOf(byKey[k].Profile)}, byKey[k].Text
	}
	if keys[0] == defaultKey {
		keys, changes[0].kind = keys[1:], changeDefault
	}
	if err := d.checkRoom(keys); err != nil {
		return err
	}
	if d.version < stateVersion {
		return d.applyVersion1(changes, texts)
	}
	// The texts go first, so that the kernel never holds a contract that cannot be shown.
	ids, err := d.storeTexts(texts)
	if err != nil {
		return err
	}
	for i := range changes {
		changes[i].profile.id = ids[texts[i]]
	}
	return d.table().apply(changes)
}

func (c Contracts) byKey() (map[key]Contract, error) {
	all := make(map[key]Contract, len(c.Channels)+len(c.Paths)+1)
	for vc, contract := range c.Channels {
		k, err := channelKey(vc)
		if err != nil {
			return nil, err
		}
		all[k] = contract
	}
	for vpi, contract := range c.Paths {
		k, err := pathKey(vpi)
		if err != nil {
			return nil, err
		}
		all[k] = contract
	}
	if c.Default != nil {
		all[defaultKey] = *c.Default
	}
	for _, contract := range all {
		if contract.Profile == nil {
			return nil, errors.New("a contract has no profile")
		}
	}
	return all, nil
}

// checkRoom takes sorted keys.
func (d *Datapath) checkRoom(keys []key) error {
	summary, err := d.table().summary()
	needed := int(summary.Used) + len(keys)
	if err != nil || needed <= d.options.Connections {
		return err
	}
	err = d.table().each(func(c *kernel.CellsConnection) {
		if _, known := slices.BinarySearch(keys, c.Key); known {
			needed--
		}
	})
	if err != nil || needed <= d.options.Connections {
		return err
	}
	return fmt.Errorf("%w: it holds %d, and this would make %d", police.ErrTableFull, d.options.Connections, needed)
}

// Remove takes channels and virtual paths out of the table, with their contracts and buckets, and frees their places.
// Their counts go to [Stats.Removed]. Under a default contract a channel comes back with its next cell, with empty
// buckets. If one of them is not there, the error is [ErrNoConnection] and none is removed.
func (d *Datapath) Remove(channels []cell.VC, paths []uint16) error {
	switch {
	case d.options.Meter:
		return errHasMeter
	case d.options.Line != nil:
		return errNoPolicer
	case d.version < stateVersion:
		return d.tooOld("remove a connection")
	}
	var changes []change
	absent := map[key]string{}
	for _, vc := range channels {
		k, err := channelKey(vc)
		if err != nil {
			return err
		}
		changes, absent[k] = append(changes, change{key: k, kind: changeRemove}), vc.String()
	}
	for _, vpi := range paths {
		k, err := pathKey(vpi)
		if err != nil {
			return err
		}
		changes, absent[k] = append(changes, change{key: k, kind: changeRemove}), fmt.Sprint("for virtual path ", vpi)
	}
	unlock, err := d.lock()
	if err != nil {
		return err
	}
	defer unlock()
	if err := d.table().each(func(c *kernel.CellsConnection) { delete(absent, c.Key) }); err != nil {
		return err
	}
	for _, c := range changes {
		if name, found := absent[c.key]; found {
			return fmt.Errorf("%w %s", ErrNoConnection, name)
		}
	}
	return d.table().apply(changes)
}

// lock keeps other goroutines and processes from changing the table.
func (d *Datapath) lock() (unlock func(), err error) {
	d.changing.Lock()
	if d.pinDir == "" {
		return d.changing.Unlock, nil
	}
	folder, err := lockFolder(d.pinDir)
	if err != nil {
		d.changing.Unlock()
		return nil, err
	}
	return func() {
		closeQuietly(folder)
		d.changing.Unlock()
	}, nil
}
