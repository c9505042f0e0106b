package rig_test

import (
	"context"
	"fmt"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/rig"
)

// It needs root and an interface, so it is only compiled. The command's tests run the same calls.
func ExampleXDPAttach() {
	eth1 := rig.XDPTarget{Interface: "eth1"}
	attached := must(rig.XDPAttach(context.Background(), rig.XDPAttachOptions{XDPTarget: eth1, Redirect: "eth2",
		XDPContracts: rig.XDPContracts{Contract: police.ContractText{PCR: "10000", CDVT: "250us"}}}))
	stats := must(rig.XDPStats(context.Background(), rig.XDPStatsOptions{XDPTarget: eth1}))
	fmt.Println(attached.Warnings, stats.Cells)
	must(rig.XDPDetach(eth1))
}
