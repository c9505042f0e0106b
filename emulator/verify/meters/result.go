package meters

import (
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
)

// Identity is what a device was found to enforce.
type Identity struct {
	Format int `json:"format"`
	// Kind is policer, none (every packet stayed green) or unknown (no meter makes these decisions).
	Kind string `json:"kind"`
	// Algorithm is as --meter takes it. One bucket alone is rfc2697 with an EBS of 0, and mef is given only where
	// the coupling shows, since otherwise it equals rfc4115.
	Algorithm string `json:"algorithm,omitempty"`
	Coupling  bool   `json:"coupling"`
	// ColorAware is nil if the traffic does not show it.
	ColorAware *bool `json:"color_aware"`
	// Refill is stepped if the decisions show a step, and otherwise continuous.
	Refill string `json:"refill,omitempty"`
	// Count is the convention nearest to the bytes counted, if the packets were frames. The estimate of the overhead
	// is from it, and otherwise from the lengths as given.
	Count     string    `json:"count,omitempty"`
	Estimates Estimates `json:"estimates"`
	// Unexplained counts the decisions that the estimates do not make.
	Unexplained int      `json:"unexplained"`
	Transfer    Transfer `json:"transfer"`
	// Throughput is for plots.
	Throughput []Throughput `json:"-"`
	// MatchedBy is how packets were recognised: sequence, content or order.
	MatchedBy string `json:"matched_by"`
	// Uncertainty is the width of the span in which a packet may have met the meter.
	Uncertainty verify.Uncertainty `json:"uncertainty"`
	Warnings    []string           `json:"warnings"`
}

// Estimates has rates in bits a second and sizes in bytes. One that the decisions do not bound, or that the algorithm
// does not have, is nil.
type Estimates struct {
	CIR      *Estimate `json:"cir"`
	CBS      *Estimate `json:"cbs"`
	EIR      *Estimate `json:"eir"`
	EBS      *Estimate `json:"ebs"`
	PIR      *Estimate `json:"pir"`
	PBS      *Estimate `json:"pbs"`
	Overhead *Estimate `json:"overhead"`
	// Step is the time from one refill to the next, or the tick of the device's clock.
	Step *Estimate `json:"step_ns"`
}

// Estimate is the range of values that agree with the device's decisions, and the best of them.
type Estimate struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Throughput is the bits a second that were offered for a while, and that passed with each colour.
type Throughput struct{ Offered, Green, Yellow float64 }

// Counts is packets by the colour that the device gave them. A packet that did not come out is red.
type Counts struct {
	Packets int `json:"packets"`
	Green   int `json:"green"`
	Yellow  int `json:"yellow"`
	Red     int `json:"red"`
}

// Transfer is what became of the packets.
type Transfer struct {
	Counts
	Misinserted int `json:"misinserted"`
	Reordered   int `json:"reordered"`
}

// Result is the verdict on a device, beside what it enforces.
type Result struct {
	Verdict   verify.Verdict   `json:"verdict"`
	Contract  string           `json:"contract"`
	Claim     marker.Contract  `json:"-"`
	Tolerance string           `json:"tolerance"`
	Diagnosis []verify.Finding `json:"diagnosis"` // empty unless the device failed
	Tests     []Test           `json:"tests"`
	// RFC7640 is nil unless the traffic was the stimulus.
	RFC7640 *RFC7640 `json:"rfc7640"`
	Identity
}

// Test is the outcome of one part of the traffic.
type Test struct {
	Name    string         `json:"name"`
	About   string         `json:"about"`
	Verdict verify.Verdict `json:"verdict"`
	Reason  string         `json:"reason,omitempty"` // why it did not pass
	Counts
	// Doubtful counts packets so close to a limit that more than one colour was allowed.
	Doubtful     int       `json:"doubtful"`
	Offences     int       `json:"offences"`
	FirstOffence *Decision `json:"first_offence,omitempty"`
}

// Decision is the colour that a device gave a packet, beside what the contract required.
type Decision struct {
	Index    int    `json:"index"` // among the packets offered, from 0
	Time     int64  `json:"time_ns"`
	Flow     uint32 `json:"flow"`
	Length   uint32 `json:"length"`
	ColorIn  string `json:"color_in"`
	Expected string `json:"expected"` // such as "red" or "green or yellow"
	Got      string `json:"got"`
}

// RFC7640 is the policer measurements of RFC 7640, sections 5.1.1 and 6.1.1.
type RFC7640 struct {
	// Compliant is for bursts of CBS + EBS, or of PBS, and Excess for bursts with 1,000 bytes more.
	Compliant Bursts `json:"compliant"`
	Excess    Bursts `json:"excess"`
	// BurstHunt is the bytes of the longest burst from full buckets that loses nothing. It is nil if none lost a packet.
	BurstHunt *int64 `json:"burst_hunt_bytes"`
}

// Bursts is how a device met repeated bursts at the link's rate.
type Bursts struct {
	Bursts int   `json:"bursts"`
	Bytes  int64 `json:"burst_bytes"`
	// Achieved is the most bytes of a burst that passed before its first loss: the RFC's BSA.
	Achieved      int64 `json:"burst_size_achieved"`
	Lost          int   `json:"lost_packets"`
	OutOfSequence int   `json:"out_of_sequence"`
	// Delay is the mean. DelayVariation is the 99th percentile less the least.
	Delay          float64 `json:"delay_ns"`
	DelayVariation float64 `json:"delay_variation_ns"`
}
