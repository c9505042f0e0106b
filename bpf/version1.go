package bpf

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

// State of version 1 is used where it stands, since its own programs are pinned with it and no move under traffic could
// be exact. Its connections and changes are laid out as today's, and its other values are a prefix of today's. But its
// texts are by the connection's key, and a profile's id is the generation of the default contract, or 0.

// applyVersion1 stores each run's texts straight after it, so a kill can leave at most one run with its old texts.
func (d *Datapath) applyVersion1(changes []change, texts []string) error {
	for some := range slices.Chunk(changes, changesPerRun) {
		if err := d.table().apply(some); err != nil {
			return err
		}
		keys, values := make([]key, len(some)), make([]text, len(some))
		for i, c := range some {
			keys[i], values[i] = c.key, textOf(texts[i])
		}
		if _, err := d.objects.Maps[textsMap].BatchUpdate(keys, values, nil); err != nil {
			return failed("store the contracts' text", err)
		}
		texts = texts[len(some):]
	}
	return nil
}

// upgradeConnection gives a connection of version 1 today's meaning, in which an id is the key of a text.
func upgradeConnection(c *kernel.CellsConnection) {
	if c.Profile.Id != 0 {
		c.Profile.FollowsDefault = 1
	}
	c.Profile.Id = c.Key
}

func (d *Datapath) tooOld(action string) error {
	return fmt.Errorf("an earlier cellrig attached this datapath, and it cannot %s: detach it and attach again", action)
}
