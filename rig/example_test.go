package rig_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/rig"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// scratch returns a way to name files in a new folder, and a way to remove them.
func scratch() (path func(string) string, remove func()) {
	dir := must(os.MkdirTemp("", "rig"))
	return func(name string) string { return filepath.Join(dir, name) }, func() { _ = os.RemoveAll(dir) }
}

func ExampleRun() {
	result := must(rig.Run(context.Background(), rig.RunOptions{
		Scenario: rig.Scenario{Name: "pushout", Set: []string{"queue.capacity=8", "duration=1s"}},
	}))
	loss, _ := result.Find("queue", "all", "loss")
	fmt.Println(loss.Model, loss.Kind, loss.Verdict)
	// Output: pushout exact agrees
}

func ExamplePredict() {
	result := must(rig.Predict(context.Background(), rig.PredictOptions{Scenario: rig.Scenario{Name: "voice-video"}}))
	loss, _ := result.Find("queue", "video", "loss")
	fmt.Printf("%.0e, %s\n", loss.Predicted, loss.Kind)
	// Output: 2e-03, approximation
}

func ExampleSize() {
	result := must(rig.Size(context.Background(), rig.SizeOptions{
		Question: "sources", Scenario: &rig.Scenario{Name: "voice-video"}, Arguments: []string{"source=video", "loss=1e-6"},
	}))
	fmt.Println(result.Values["count"], "video connections")
	// Output: 3 video connections
}

func ExampleEvaluate() {
	result := must(rig.Evaluate(rig.EvaluateOptions{Model: "periodic", Arguments: []string{"sources=48", "period=60", "x=5"}}))
	fmt.Printf("%.4f, %s\n", result.Values["tail"], result.Kinds["tail"])
	// Output: 0.0383, exact
}

func ExampleReproduce() {
	result := must(rig.Reproduce(context.Background(), rig.ReproduceOptions{Paper: "dirksen", Slots: "0"}))
	fmt.Println(result.Papers[0].Printed, "figures;", result.Check())
	// Output: 9 figures; <nil>
}

func ExampleSweep() {
	result := must(rig.Sweep(context.Background(), rig.SweepOptions{
		Scenario: rig.Scenario{Name: "pushout", Set: []string{"duration=1s"}},
		Vary:     []string{"queue.capacity=4..8:2"},
	}))
	fmt.Println(result.Points(), result.Check())
	// Output: 3 <nil>
}

func ExamplePolice() {
	result := must(rig.Police(context.Background(), rig.PoliceOptions{
		Trace: "testdata/link.csv", Contract: police.ContractText{PCR: "1000", CDVT: "250us"},
	}))
	fmt.Println(result.Passed, "passed;", result.Check())
	// Output: 3 passed; 1 of 4 cells do not conform
}

func ExampleInspect() {
	result := must(rig.Inspect(context.Background(), rig.InspectOptions{Trace: "testdata/link.csv"}))
	fmt.Println(result.Connections[0].VC(), result.Connections[0].Contract)
	// Output: 10/103 cbr.1, PCR 2500 cells/s, CDVT 0
}

func ExampleConvert() {
	path, remove := scratch()
	defer remove()
	result := must(rig.Convert(context.Background(), rig.ConvertOptions{From: "testdata/link.csv", To: path("link.pcap")}))
	fmt.Println(result.Cells, "cells")
	// Output: 4 cells
}

// cellrig's own policer, set 2% too fast, plays the device.
func ExampleVerify() {
	path, remove := scratch()
	defer remove()
	claim := rig.VerifyOptions{Contract: police.ContractText{PCR: "10000", CDVT: "250us"}}
	must(rig.WriteStimulus(claim, path("in.pcap"), trace.WriteOptions{}))
	must(rig.Police(context.Background(), rig.PoliceOptions{
		Trace: path("in.pcap"), Survivors: path("out.pcap"), Contract: police.ContractText{PCR: "10200", CDVT: "250us"}}))
	claim.Before, claim.After = path("in.pcap"), path("out.pcap")
	result := must(rig.Verify(context.Background(), claim))
	fmt.Printf("%s: PCR %.0f\n", result.Verdict, result.Estimates.PCR.Value)
	// Output: fail: PCR 10200
}

func ExampleVectors() {
	path, remove := scratch()
	defer remove()
	result := must(rig.Vectors(context.Background(), rig.VectorsOptions{
		Block: vectors.Police, Trace: "testdata/link.csv", Contract: police.ContractText{PCR: "1000"}, Out: path("vectors"),
	}))
	fmt.Println(result.Cells, "cells of", result.Connections)
	// Output: 4 cells of [10/103 on interface 0]
}

func ExampleLive() {
	result := must(rig.Live(context.Background(), rig.LiveOptions{
		Scenario: rig.Scenario{Name: "pushout", Set: []string{"warmup=0", "replications=1"}}, Duration: "10ms",
	}))
	fmt.Println(result.Slots, "slots in real time")
	// Output: 3533 slots in real time
}
