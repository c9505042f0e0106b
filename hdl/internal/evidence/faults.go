package main

import "github.com/cellrig/cellrig/hdl/vectors"

// The faults that the proofs must notice too.
var (
	bucketChargesDrops = fault{"charging a dropped cell", "bucket", "cell_valid_i && fits ?", "cell_valid_i ?"}
	bucketUnderflows   = fault{"a level that wraps below zero", "bucket", "leaked[LEVEL_BITS] ? 0 : ", ""}
	bufferOverflows    = fault{"one cell too many", "pushout", "held_q >= capacity_i", "held_q > capacity_i"}
	bufferNeverPushes  = fault{"refusing CLP=0 beside a CLP=1 cell", "pushout", "!clp_q && has_low_q;", "1'b0;"}
)

const lt = "line_termination"

var faults = map[vectors.Block][]fault{
	vectors.HEC: {
		{"no coset", "hec", "^ 8'h55", "^ 8'h00"},
		{"a wrong polynomial", "hec", "8'h07", "8'h0b"},
		{"correcting the neighbouring bit", "hec_check", "wrong[39:8]", "wrong[38:7]"},
		{"a wrong HEC bit taken as uncorrectable", "hec_check", "|wrong ?", "|wrong[39:8] ?"},
		{"a double error taken as corrected", "hec_check", "CORRECTED : UNCORRECTABLE", "CORRECTED : CORRECTED"},
	},
	vectors.Police: {
		{"a strict comparison", "gcra", "> limit_fraction_i", ">= limit_fraction_i"},
		{"a comparison of whole ticks only", "gcra", "tat_fraction_i > limit_fraction_i", "1'b0"},
		{"a limit cut to whole ticks", "gcra", "> limit_fraction_i", "> 0"},
		{"a lost remainder", "gcra", "{1'b0, tat_fraction_i} + ", ""},
		{"a lost carry", "gcra", "carry && !empty", "1'b0"},
		{"a stale carry after idling", "gcra", "carry && !empty", "carry && active_i"},
		{"a sum of fractions one bit short", "gcra", "{1'b0, tat_fraction_i} + {1'b0, interval_fraction_i}",
			"{1'b0, tat_fraction_i + interval_fraction_i}"},
		{"a remainder kept after idling", "gcra", "if (empty) next_fraction_o", "if (!active_i) next_fraction_o"},
		{"emptying a bucket within its last tick", "gcra", "|| ahead_q[TIME_BITS-1]", "|| ahead_q[TIME_BITS-1] || ahead_q == 0"},
		{"credit for idle time", "gcra", "empty ? now_i", "!active_i ? now_i"},
		{"a comparison that ignores the wrap", "gcra", "|| ahead_q[TIME_BITS-1]", "|| tat_i < now_i"},
		{"an interval one bit short", "gcra", "{1'b0, interval_i}", "{2'b0, interval_i[TIME_BITS-3:0]}"},
		{"a limit one bit short", "gcra", "~{1'b0, limit_i}", "~{2'b0, limit_i[TIME_BITS-3:0]}"},
		{"no sweep", "gcra_table", "expire_i && empty", "1'b0"},
		{"a sweep that forgets a debt", "gcra_table", "expire_i && empty", "expire_i"},
		{"a sweep that starves under load", "police", "= busy_turns_q[SWEEP_EVERY-2]", "= 1'b0"},
		{"a sweep of half the table", "police", "sweep_q <= sweep_q + 1'b1", "sweep_q <= sweep_q + 2'd2"},
		{"state that survives reset", "gcra_table", "|| clear_i ", ""},
		{"a lost address bit", "police", "judging ? connection_i :", "judging ? connection_i & ~8'h10 :"},
		{"a read before the last cell's write", "police", "= phase_q[0];", "= phase_q[0] || phase_q[3] && judging_q;"},
		{"charging a dropped cell", "police", "= judged && !drop;", "= judged;"},
		{"charging peak for a sustained failure", "police", "= judged && !drop;", "= judged && peak_conforms;"},
		{"charging sustained for a peak failure", "police", "judged && !drop && meets", "judged && meets"},
		{"a tagged cell that is free at the peak bucket", "police", "= judged && !drop;", "= judged && !drop && !excess;"},
		{"charging sustained for a tagged cell", "police", "meets_sustained_q && !excess;", "meets_sustained_q;"},
		{"charging sustained for CLP=1", "police", "meets_sustained_q && !excess;", "!excess;"},
		{"tagging a peak failure", "police", "|| !peak_conforms ||", "|| !peak_conforms && !tags_excess_q ||"},
		{"one denominator for both buckets", "police", ".scale_i(sustained_scale_i)", ".scale_i(peak_scale_i)"},
		{"CLP=1 skips sustained in VBR.1", "conformance", "conformance_i == VBR1 ||", "conformance_i == VBR1 && !clp_i ||"},
		{"CLP=1 meets sustained in VBR.2 and VBR.3", "conformance", "clp0_only && !clp_i", "clp0_only"},
		{"tagging in VBR.2", "conformance", "= conformance_i == VBR3;", "= clp0_only;"},
		{"no tagging in UBR.2", "conformance", "conformance_i == UBR2 && !clp_i", "1'b0"},
	},
	vectors.Bucket: {
		{"a strict comparison", "bucket", "level <= limit_i", "level < limit_i"},
		{"a test after the splash", "bucket", "level <= limit_i", "level + splash_i <= limit_i"},
		{"a test before the leak", "bucket", "level <= limit_i", "level_o <= limit_i"},
		{"no leak beside a cell", "bucket", "? level + splash_i", "? level_o + splash_i"},
		{"a level that stops above zero", "bucket", "leaked[LEVEL_BITS] ? 0", "leaked[LEVEL_BITS] ? level_o"},
		bucketChargesDrops, bucketUnderflows,
	},
	vectors.Pushout: {
		{"the oldest cell named as the victim", "pushout", "send_i ? low_head_q", "1'b1 ? low_head_q"},
		{"the oldest cell removed as the victim", "pushout", "low_tail_q <= youngest_low", "low_head_q <= low_head_q + 1'b1"},
		{"a CLP=1 cell that pushes out", "pushout", "!clp_q && has_low_q;", "has_low_q;"},
		{"pushing out with no victim", "pushout", "!clp_q && has_low_q;", "!clp_q;"},
		{"counting a pushout as one more cell", "pushout", "if (store && !push_out)", "if (store)"},
		{"CLP=0 always sent first", "pushout", " || low_turn == high_head_q", ""},
		{"an order that fails when pointers wrap", "pushout", "low_turn == high_head_q", "low_turn <= high_head_q"},
		bufferOverflows, bufferNeverPushes,
	},
	vectors.Spacer: {
		{"a release one tick early", "spacer", "early_q + 1'b1", "early_q"},
		{"a release rounded down", "gcra", "tat_fraction_i > limit_fraction_i", "1'b0"},
		{"waiting for the earlier bucket", "spacer", "sustained_early > peak_early", "sustained_early < peak_early"},
		{"overtaking", "spacer", " && !since_release[TIME_BITS-1]", ""},
		{"charging sustained for CLP=1", "spacer", "if (meets_sustained) begin", "begin"},
		{"a TAT kept through a wrap", "spacer", "if (peak_empty) peak_active_q <= 1'b0;", ""},
	},
	vectors.MAC: {
		{"outstanding permits not subtracted", lt, " - {1'b0, outstanding} + {7'd0, for_cell_q}", ""},
		{"the spent permit still subtracted", lt, " + {7'd0, for_cell_q}", ""},
		{"a permit left outstanding by a lost cell", lt, "{6'd0, for_cell_q}", "{6'd0, for_cell_q && heard_q}"},
		{"a dark slot read as queue length 0", lt, "!heard_q ? requests", "!heard_q ? 7'd0"},
		{"a request counter below zero", lt, "uncovered[7] ? 7'd0 : ", ""},
		{"a queue length one bit short", lt, "{intact, queue};", "{intact, 1'b0, queue[5:0]};"},
		{"an unchecked CRC", lt, "word_i[7:4] == crc4(queue)", "1'b1"},
		{"an unchecked preamble", lt, "word_i[31:15] == PREAMBLE && ", ""},
		{"a cell read as a request block", lt, "<= !for_cell_q && words_q", "<= words_q"},
		{"minislots read past the last terminal", lt, " && {1'b0, terminal_q} + 1'b1 != terminals_i", ""},
		{"a lost remainder in the countdown", lt, "if (borrow_q) credit_q <= credit_q + denominator;", "credit_q <= 0;"},
		{"a lap too many at exactly one turn", lt, "borrow_q ? whole : whole - 1'b1", "whole"},
		{"a request that wakes a counting terminal", lt, "&& !awake && requests_q != 0", "&& requests_q != 0"},
		{"an overflowing FIFO", lt, " && waiting_o != fifo_i", ""},
		{"no limit on visits", lt, "visits_q != 0 && ", ""},
		{"no forced request block", lt, "forced_q || ", ""},
		{"a request block past the last terminal", lt, "after_block >=", "after_block >"},
	},
}
