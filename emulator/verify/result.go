package verify

import "github.com/cellrig/cellrig/datapath/police"

// Verdict is the outcome of a test or of them all.
type Verdict string

// The verdicts. One failed test fails the device; otherwise one inconclusive test leaves it undecided.
const (
	Pass         Verdict = "pass"
	Fail         Verdict = "fail"
	Inconclusive Verdict = "inconclusive"
)

// Result is all that was learned of a device. Times are nanoseconds and rates are cells a second.
type Result struct {
	Format    int       `json:"format"`
	Verdict   Verdict   `json:"verdict"`
	Contract  string    `json:"contract"`
	Tolerance string    `json:"tolerance"`
	Diagnosis []Finding `json:"diagnosis"` // empty unless the device failed
	Tests     []Test    `json:"tests"`
	Estimates Estimates `json:"estimates"`
	// Throughput has one point for each rate of periodic traffic that was offered.
	Throughput []Response `json:"throughput"`
	Transfer   Transfer   `json:"transfer"`
	// Levels is the cells of one connection around the first wrong decision.
	Levels []Decision `json:"levels"`
	// MatchedBy is how cells were recognised: sequence, content, time, order or nearest-time.
	MatchedBy string `json:"matched_by"`
	// Uncertainty is the width of the span in which a cell may have met the policer.
	Uncertainty Uncertainty `json:"uncertainty"`
	Warnings    []string    `json:"warnings"`
	// Violations is the first few wrong decisions of each test.
	Violations []Violation `json:"violations"`
	// Unexplained counts the decisions that the estimates leave out.
	Unexplained int `json:"unexplained"`
	// Reading is [Setup.Accept], if the device was judged by it because it fits better than our own.
	Reading Reading `json:"reading,omitempty"`
	// Queue is nil unless, on ports, a queue behind the policer was told apart from the host's jitter.
	Queue *Queue `json:"queue,omitempty"`
}

// Violation is a wrong decision in brief. The fields are those of a [Decision].
type Violation struct {
	Index   int     `json:"index"`
	Elapsed int64   `json:"elapsed_ns"`
	Got     string  `json:"got"`
	Margin  float64 `json:"margin_ns"`
}

// Queue is one that stands behind a policer.
type Queue struct {
	Rate         float64 `json:"rate"`
	GreatestWait float64 `json:"greatest_wait_ns"`
}

// Finding is one thing that is wrong with a device.
type Finding struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Test is the outcome of one part of the plan.
type Test struct {
	Name    string  `json:"name"`
	About   string  `json:"about"`
	Verdict Verdict `json:"verdict"`
	Reason  string  `json:"reason,omitempty"` // why it did not pass
	Cells   int     `json:"cells"`
	Passed  int     `json:"passed"`
	Tagged  int     `json:"tagged"`
	Dropped int     `json:"dropped"`
	// Doubtful counts cells so close to a limit that more than one outcome was allowed.
	Doubtful     int       `json:"doubtful"`
	Offences     int       `json:"offences"`
	FirstOffence *Decision `json:"first_offence,omitempty"`
}

// Decision is what a device did with a cell, beside what the contract required.
type Decision struct {
	Index     int    `json:"index"` // among the cells offered, from 0
	Time      int64  `json:"time_ns"`
	VPI       uint16 `json:"vpi"`
	VCI       uint16 `json:"vci"`
	CLP       uint8  `json:"clp"`
	Expected  string `json:"expected"` // such as "drop" or "pass or tag"
	Got       string `json:"got"`
	Offends   bool   `json:"offends"`
	Peak      Level  `json:"peak"`
	Sustained *Level `json:"sustained,omitempty"`
	Elapsed   int64  `json:"elapsed_ns"` // since the first cell
	// Margin is how much too early the cell was for the contract or, if negative, how much time it had to spare.
	Margin float64 `json:"margin_ns"`
}

// Level is how full the contract's bucket is when a cell arrives, given the device's decisions so far.
// A cell conforms to a bucket whose level is at most its limit.
type Level struct {
	Low   float64 `json:"low_ns"`
	High  float64 `json:"high_ns"`
	Limit float64 `json:"limit_ns"`
}

// Estimates is the contract that the device really enforces. One that its decisions do not bound is nil.
type Estimates struct {
	PCR  *Estimate `json:"pcr"`
	CDVT *Estimate `json:"cdvt_ns"`
	// Clump is 1 + CDVT x PCR: the cells that the peak bucket takes at one instant, a token bucket's burst.
	Clump *Estimate `json:"clump"`
	SCR   *Estimate `json:"scr"`
	MBS   *Estimate `json:"mbs"`
	// Step is that of a clock coarser than the tolerance allows, or the period of a refill.
	Step *Estimate `json:"step_ns,omitempty"`
	// Capacity is that of a shaper which lost cells, the one being sent included.
	Capacity *Estimate `json:"capacity,omitempty"`
}

// Estimate is the range of values that agree with the device's decisions, and the best estimate among them.
type Estimate struct {
	Contract float64 `json:"contract"`
	Value    float64 `json:"value"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
}

// Response is how a device met periodic CLP=0 traffic, starting with empty buckets.
type Response struct {
	Period  float64 `json:"period_ns"`
	Offered float64 `json:"offered"`
	// Jitter is the furthest that a cell was from its place in that period. A prediction takes it to be zero.
	Jitter float64 `json:"jitter_ns"`
	// Throughput is the rate of cells that passed untagged, once the device had reacted.
	Throughput float64 `json:"throughput"`
	// Reaction is the time from the first cell to the first that was dropped or tagged; nil if none was.
	Reaction *float64 `json:"reaction_ns"`
	// Predicted is a model's answer, which package rig adds; nil where there is none.
	Predicted *PredictedResponse `json:"predicted"`
}

// PredictedResponse is a model's answer for a correct policer.
type PredictedResponse struct {
	Model      string   `json:"model"`
	Throughput float64  `json:"throughput"`
	Reaction   *float64 `json:"reaction_ns"`
}

// Transfer is what became of the cells: offered = delivered + dropped.
type Transfer struct {
	Offered     int `json:"offered"`
	Delivered   int `json:"delivered"`
	Dropped     int `json:"dropped"`
	Lost        int `json:"lost"` // dropped, though the contract forbade it
	Tagged      int `json:"tagged"`
	Errored     int `json:"errored"` // delivered with a changed payload, or with CLP=1 cleared
	Misinserted int `json:"misinserted"`
	Reordered   int `json:"reordered"`
	// Delay is nil if nothing was delivered.
	Delay *Delay `json:"delay"`
}

// Delay is the time that cells took through the device.
type Delay struct {
	Least    float64 `json:"least_ns"`
	Mean     float64 `json:"mean_ns"`
	Greatest float64 `json:"greatest_ns"`
	// Relative says that the two clocks are unrelated, so delays count from the least.
	Relative bool `json:"relative"`
	// Skew is how much faster the second clock ran, in parts per million. It is taken out of the delays.
	Skew float64 `json:"clock_skew_ppm"`
	// CDV is the 2-point cell delay variation, peak to peak. Histogram counts cells by their delay above the least.
	CDV       float64 `json:"cdv_ns"`
	Histogram []Bin   `json:"cdv_histogram"`
}

// Bin is a bar of a histogram.
type Bin struct {
	From  float64 `json:"from_ns"`
	To    float64 `json:"to_ns"`
	Cells int     `json:"cells"`
}

// Uncertainty summarises spans of time. It is zero for files whose cells could be matched exactly.
type Uncertainty struct {
	Median   float64 `json:"median_ns"`
	Greatest float64 `json:"greatest_ns"`
}

func (v verdicts) String() string {
	text := ""
	for verdict := police.Pass; verdict <= police.Drop; verdict++ {
		if v.has(verdict) {
			text += " or " + verdict.String()
		}
	}
	return text[min(len(text), len(" or ")):]
}
