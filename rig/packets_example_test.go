package rig_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/rig"
)

var exampleMeter = marker.ContractText{Meter: "rfc2697", CIR: "8kbit/s", CBS: "100", EBS: "200"}

func ExamplePolicePackets() {
	result, err := rig.PolicePackets(context.Background(), rig.PolicePacketsOptions{Trace: "testdata/packets.csv", Meter: exampleMeter})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Green, "green,", result.Yellow, "yellow,", result.Red, "red")
	// Output: 2 green, 2 yellow, 1 red
}

func ExampleInspectPackets() {
	result, err := rig.InspectPackets(context.Background(),
		rig.InspectPacketsOptions{Trace: "testdata/packets.csv", Meter: marker.ContractText{CIR: "8kbit/s"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("least CBS:", *result.Flows[0].CBS)
	// Output: least CBS: 400
}

func ExampleVerifyPackets() {
	result, err := rig.VerifyPackets(context.Background(), rig.VerifyPacketsOptions{
		Meter:        marker.ContractText{Meter: "rfc2697", CIR: "1Mbit/s", CBS: "4000"},
		PacketDevice: rig.PacketDevice{Engines: rig.Engines{Names: []string{"go"}}}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Verdict)
	// Output: pass
}

func ExampleIdentifyPackets() {
	result, err := rig.IdentifyPackets(context.Background(), rig.IdentifyPacketsOptions{MaxBurst: "50kB",
		Meter:        marker.ContractText{Meter: "rfc2697", CIR: "1Mbit/s", CBS: "4000"}, // the search is not told
		PacketDevice: rig.PacketDevice{Engines: rig.Engines{Names: []string{"go"}}}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f bit/s, %.0f bytes\n", result.Estimates.CIR.Value, result.Estimates.CBS.Value)
	// Output: 1000000 bit/s, 4000 bytes
}
