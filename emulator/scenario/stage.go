package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// EndToEnd is the name of the rows that span the whole path. No stage may take it.
const EndToEnd = "path"

// Stage is one step of the path.
type Stage struct {
	Name string
	Kind string
	// Sources are the indices of the sources that it acts on, in order. Other cells bypass it.
	Sources []int
	// Mechanism is a [Police], a [Queue] or another stage type of this package.
	Mechanism any
}

// Police holds each connection, separately, to one contract.
type Police struct {
	Contract police.Contract
	Profile  *police.Profile // in slots
	Bucket   *Bucket         // nil if it was written as a contract
	Search   *LimitSearch    // may be nil
}

// Queue is a buffer in front of the link.
type Queue struct {
	Buffer buffer.Config
}

// String describes the stage in a line.
func (p Police) String() string {
	if p.Bucket != nil {
		return p.Bucket.String()
	}
	return p.Contract.String()
}

// String describes the stage in a line.
func (q Queue) String() string {
	text := fmt.Sprintf("%s, capacity %d cells", q.Buffer.Discipline, q.Buffer.Capacity)
	if q.Buffer.Threshold > 0 {
		text += fmt.Sprintf(", threshold %d", q.Buffer.Threshold)
	}
	return text
}

// stageKinds holds the decoder of each kind of stage. It may read the stage's name and sources.
var stageKinds = map[string]func(*fields, *Stage) any{
	"police": decodePolice,
	"queue":  decodeQueue,
}

func (d *decoder) decodePath(entries []*yamlfile.Node) error {
	kinds := slices.Sorted(maps.Keys(stageKinds))
	taken := map[string]int{EndToEnd: 0}
	for i, entry := range entries {
		f := d.fields(entry, fmt.Sprintf("stage %d", i+1))
		if entry.Kind != yamlfile.Map {
			return f.errorAt(entry, "write a stage like {stage: queue, capacity: 16}")
		}
		name := f.name()
		stage := Stage{Kind: f.kind("stage", kinds)}
		if f.err != nil {
			return f.err
		}
		stage.Name = f.uniqueName(name, stage.Kind, taken)
		taken[stage.Name], f.subject = i, fmt.Sprintf("stage %q", stage.Name)
		if stage.Sources = f.sourceList("sources"); stage.Sources == nil {
			for source := range d.scenario.Sources {
				stage.Sources = append(stage.Sources, source)
			}
		}
		stage.Mechanism = stageKinds[stage.Kind](f, &stage)
		if err := f.finish(); err != nil {
			return err
		}
		d.scenario.Path = append(d.scenario.Path, stage)
	}
	return nil
}

// sourceList reads one source's name or a list of them, and returns their indices in order.
func (f *fields) sourceList(key string) (indices []int) {
	names := []*yamlfile.Node{f.node(key)}
	if names[0] == nil || names[0].Kind != yamlfile.Scalar {
		names = f.list(key, MaxSources)
	}
	for _, name := range names {
		index, ok := f.named[strings.TrimSpace(name.Text)]
		if !ok {
			f.fail(key, "no source is named %q: did you mean %q?", name.Text,
				suggest.Nearest(name.Text, slices.Sorted(maps.Keys(f.named))))
			return nil
		}
		indices = append(indices, index)
	}
	slices.Sort(indices)
	return slices.Compact(indices)
}

// contract reads the keys of a traffic contract, and gives its profile in slots.
func (f *fields) contract() (police.Contract, *police.Profile) {
	contract, err := police.ContractText{
		Conformance: f.text("conformance"), PCR: f.text("pcr"), CDVT: f.text("cdvt"), SCR: f.text("scr"), MBS: f.text("mbs"),
		PCR0: f.text("pcr0"),
	}.Parse()
	var profile *police.Profile
	if err == nil {
		profile, err = contract.Profile(f.scenario.Clock())
	}
	if fault, ok := errors.AsType[*police.KeyError](err); ok {
		f.fail(fault.Key, "%w", err)
	} else if err != nil {
		f.fail("", "%w", err)
	}
	return contract, profile
}
