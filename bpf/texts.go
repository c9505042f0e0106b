package bpf

import (
	"bytes"
	"errors"
	"hash/crc32"
	"syscall"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

// The map of texts is by an id that each contract in the kernel carries. No program reads it. A text never changes, and
// the id 0 stands for none.
const (
	textsMap   = "texts"
	noPrealloc = 1 // BPF_F_NO_PREALLOC
)

type text [192]byte

func textOf(s string) (t text) {
	copy(t[:], s)
	return t
}

func (t *text) String() string { return string(bytes.TrimRight(t[:], "\x00")) }

// newTexts has room for an old and a new text of every connection and of the default contract.
func newTexts(connections int) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{
		Name: textsMap, Type: ebpf.Hash, Flags: noPrealloc,
		KeySize: 4, ValueSize: uint32(len(text{})), MaxEntries: 2 * uint32(connections+1),
	})
}

// storeTexts returns the id of each text. The caller holds the lock.
func (d *Datapath) storeTexts(texts []string) (map[string]uint32, error) {
	ids := map[string]uint32{"": 0}
	for _, s := range texts {
		if _, done := ids[s]; done {
			continue
		}
		id, err := d.storeText(textOf(s))
		if errors.Is(err, syscall.E2BIG) {
			if err = d.removeUnusedTexts(ids); err == nil {
				id, err = d.storeText(textOf(s))
			}
		}
		if err != nil {
			return nil, failed("store the contracts' text", err)
		}
		ids[s] = id
	}
	return ids, nil
}

// storeText finds or adds a text, at the first id from its hash on.
func (d *Datapath) storeText(t text) (id uint32, err error) {
	texts := d.objects.Maps[textsMap]
	for id = max(crc32.ChecksumIEEE(t[:]), 1); ; id = max(id+1, 1) {
		var held text
		switch err := texts.Lookup(id, &held); {
		case errors.Is(err, ebpf.ErrKeyNotExist):
			return id, texts.Put(id, t)
		case err != nil || held == t:
			return id, err
		}
	}
}

func (d *Datapath) removeUnusedTexts(keep map[string]uint32) error {
	unused, err := d.readTexts()
	if err != nil {
		return err
	}
	summary, err := d.table().summary()
	if err != nil {
		return err
	}
	delete(unused, summary.FallbackText)
	for _, id := range keep {
		delete(unused, id)
	}
	err = d.table().each(func(c *kernel.CellsConnection) {
		if c.Profile.FollowsDefault == 0 {
			delete(unused, c.Profile.Id)
		}
	})
	for id := range unused {
		if err == nil {
			err = d.objects.Maps[textsMap].Delete(id)
		}
	}
	return err
}

func (d *Datapath) readTexts() (map[uint32]string, error) {
	var (
		id uint32
		t  text
	)
	all := map[uint32]string{}
	entries := d.objects.Maps[textsMap].Iterate()
	for entries.Next(&id, &t) {
		all[id] = t.String()
	}
	return all, failed("read the contracts' text", entries.Err())
}
