package main

// #include "bindings/cellrig.h"
import "C"

import (
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

type policer struct {
	table       *police.Table
	connections C.int
	clock       datapath.Clock
}

func (p *policer) connection(number C.int) (police.Connection, error) {
	if number < 0 || number >= p.connections {
		return 0, fmt.Errorf("connection %d is outside 0..%d", number, p.connections-1)
	}
	return police.Connection(number), nil
}

//export cellrig_policer_new
func cellrig_policer_new(connections C.int, ticksPerSecond C.int64_t, link *C.cellrig_text) C.int {
	return create(func() (any, error) {
		if ticksPerSecond < 1 {
			return nil, fmt.Errorf("a clock has at least 1 tick a second, not %d", ticksPerSecond)
		}
		slots, err := datapath.ParseLink(C.GoString(link))
		if err != nil {
			return nil, err
		}
		table, err := police.NewTable(int(connections), police.Drop)
		return &policer{table, connections, datapath.NewClock(datapath.NewRate(int64(ticksPerSecond), 1), slots)}, err
	})
}

func parseContract(text string) (police.Contract, error) {
	var t police.ContractText
	fields := map[string]*string{"conformance": &t.Conformance, "pcr": &t.PCR, "pcr0": &t.PCR0, "cdvt": &t.CDVT,
		"scr": &t.SCR, "mbs": &t.MBS}
	for pair := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(pair, "=")
		switch field := fields[strings.ToLower(key)]; {
		case field == nil || value == "":
			return police.Contract{}, fmt.Errorf("%q is not a part of a contract: write KEY=VALUE without spaces, with the "+
				"keys conformance, pcr, pcr0, cdvt, scr and mbs", pair)
		case *field != "":
			return police.Contract{}, fmt.Errorf("the contract gives %s twice", key)
		default:
			*field = value
		}
	}
	return t.Parse()
}

//export cellrig_policer_set
func cellrig_policer_set(handle, number C.int, text *C.cellrig_text) C.int {
	return with(handle, "policer", func(p *policer) (int, error) {
		connection, err := p.connection(number)
		if err != nil {
			return 0, err
		}
		contract, err := parseContract(C.GoString(text))
		if err != nil {
			return 0, err
		}
		profile, err := contract.Profile(p.clock)
		if err != nil {
			return 0, err
		}
		return 0, p.table.Set(connection, profile)
	})
}

//export cellrig_policer_judge
func cellrig_policer_judge(handle, number C.int, tick C.int64_t, clp C.int) C.int {
	return with(handle, "policer", func(p *policer) (_ int, err error) {
		arrival, verdict := []police.Arrival{{Time: datapath.Tick(tick)}}, []police.Verdict{0}
		if arrival[0].Connection, err = p.connection(number); err != nil {
			return 0, err
		}
		if arrival[0].CLP, err = clpOf(clp); err != nil {
			return 0, err
		}
		err = p.table.Judge(arrival, verdict)
		return int(verdict[0]), err
	})
}
