package bpf

import (
	"bytes"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/pwframes"
)

// The policer tags every cell, so both the events and the frame that leaves show how it read them.
func TestTheSharedFrames(t *testing.T) {
	contract, err := police.ContractText{Conformance: "vbr.3", PCR: "1e9", CDVT: "1s", SCR: "1/1000", MBS: "1"}.Parse()
	check(t, err)
	profile, err := contract.Profile(datapath.Nanoseconds(datapath.STM1))
	check(t, err)
	for _, oneToOne := range []bool{false, true} {
		options, rules := Options{Events: ReportAll}, wire.Rules{Label: pwframes.Label}
		if oneToOne {
			options.OneToOne = cell.VC{VPI: pwframes.VPI, VCI: pwframes.VCI}
			rules.Mode, rules.VC = wire.OneToOne, options.OneToOne
		}
		d := load(t, options)
		check(t, d.SetDefault(Contract{Profile: profile}))
		for _, c := range pwframes.All() {
			if c.OneToOne != oneToOne {
				continue
			}
			send(t, d, c.Frame) // which empties the buckets
			waitingEvents(t, d)
			check(t, d.ZeroCounters())
			code, out := send(t, d, c.Frame)
			u, err := d.sinceZero()
			check(t, err)
			switch n := u.counters; c.Reading {
			case pwframes.Foreign, pwframes.Control:
				if n.Foreign != 1 || code != xdpPass || !bytes.Equal(out, c.Frame) {
					t.Errorf("%s was not left alone: code %d, %+v", c.Name, code, n)
				}
			case pwframes.Malformed:
				if n.Malformed != 1 || code != xdpDrop {
					t.Errorf("%s was not dropped as malformed: code %d, %+v", c.Name, code, n)
				}
			default:
				var judged, headers []cell.Header
				for _, e := range waitingEvents(t, d) {
					judged = append(judged, e.Header)
				}
				tagged := slices.Clone(c.Cells)
				for i := range tagged {
					headers, tagged[i].Header = append(headers, tagged[i].Header), tagged[i].Header.Tagged()
				}
				left, err := rules.Parse(out)
				if err != nil || !slices.Equal(judged, headers) || !slices.Equal(left.AppendCells(nil), tagged) {
					t.Errorf("%s: judged %x, want %x; it left as %x (%v)", c.Name, judged, headers, out, err)
				}
			}
		}
	}
}
