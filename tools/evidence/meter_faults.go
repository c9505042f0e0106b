package main

import "github.com/cellrig/cellrig/hdl/vectors"

func init() {
	faults[vectors.Meter] = []fault{
		{"a strict comparison for green", "equality-conforms", "meter", "committed >= length_q", "committed > length_q"},
		{"a strict comparison for yellow", "equality-conforms", "meter", "second >= length_q", "second > length_q"},
		{"buckets that start empty", "equality-conforms", "meter", "BRIMMING = {{LEVEL_BITS{1'b1}}", "BRIMMING = {{LEVEL_BITS{1'b0}}"},
		{"a gap one tick short", "on-the-limit", "meter", "doubling && gap_q[0]", "doubling && gap_q[0] && gap_q != 1"},
		{"a depth of rate plus burst", "burst-after-idle", "tokens", "level_q <= {2'b00, size_i};", "level_q <= size_i + rate_i;"},
		{"charging a red packet", "red-is-free", "meter", "second - length_q : second", "second - length_q : green ? second : 0"},
		{"adding the two levels", "levels-are-not-added", "meter", "second >= length_q", "second + committed >= length_q"},
		{"RFC 2698 in the place of RFC 4115", "rfc4115", "meter", "algorithm_i == RFC2698", "^algorithm_i"},
		{"RFC 4115 in the place of RFC 2698", "rfc2698", "meter", "algorithm_i == RFC2698", "1'b0"},
		{"no overflow in RFC 2697", "rfc2697", "meter", "algorithm_i == RFC2697 || ", ""},
		{"no coupling flag", "mef-coupled", "meter", " || coupling_i", ""},
		{"E refilled alongside C", "excess-gains-only-overflow", "meter",
			".rate_i(second_rate_i)", ".rate_i(algorithm_i == RFC2697 ? committed_rate_i : second_rate_i)"},
		{"green free at the peak bucket", "green-draws-on-peak", "meter", "(peak || !green)", "!green"},
		{"green untested at the peak bucket", "green-draws-on-peak", "meter", " && (second_covers || !peak)", ""},
		{"an EIR of 0 that is not 0", "eir-of-zero", "meter",
			".rate_i(second_rate_i)", ".rate_i(second_rate_i | !second_rate_fraction_i)"},
		{"a blind meter that reads colours", "blind-ignores-color", "meter", "color_aware_i ? color_i : GREEN", "color_i"},
		{"yellow that becomes green", "input-colors", "meter", "color_q == GREEN &&", "color_q != RED &&"},
		{"red that becomes yellow", "input-colors", "meter", "color_q < RED && ", ""},
		{"charging coloured input", "rfc2698-input-colors", "meter",
			"= green ? committed - length_q", "= green || color_q != GREEN && committed >= length_q ? committed - length_q"},
		{"a fraction lost at each packet", "fractional-rate", "meter", "committed_left, committed_fraction", "committed_left, {FRACTION_BITS{1'b0}}"},
		{"a lost carry", "fractional-rate", "tokens", " + {{TOP{1'b0}}, carry}", ""},
		{"a fraction kept above a full bucket", "fraction-when-full", "tokens", "if (!stepped_i) fraction_o <= 0;", ""},
		{"overflow without its fraction", "coupled-fraction", "tokens", "full && !stepped_i ?", "1'b0 ?"},
		{"a grid that stops when full", "stepped-grid", "tokens", "if (!stepped_i) fraction_o", "fraction_o"},
		{"a stepped overflow with a fraction", "stepped-overflow", "tokens", "full && !stepped_i ?", "full ?"},
		{"a gain that wraps", "idle-powers-of-two", "tokens", " || a[TOP] || b[TOP]", ""},
		{"a gap of 32 bits", "idle-powers-of-two", "meter", ": time_q - latest;", ": time_q - latest & 32'hffffffff;"},
		{"a step back that becomes a gain", "step-back", "meter", "back ? 0 : ", ""},
		{"a step back that is credited twice", "step-back", "meter", "if (back) time_q <= latest;", ""},
		{"a lost address bit", "flows-apart", "meter", "(flow_i),", "(flow_i & ~8'h10),"},
		{"a length one bit short", "largest-size", "meter", "flow_i, length_i}", "flow_i, 1'b0, length_i[LEVEL_BITS-2:0]}"},
		{"a sum of fractions one bit short", "largest-denominator", "tokens",
			"{1'b0, a_fraction} + {1'b0, b_fraction}", "{1'b0, a_fraction + b_fraction}"},
	}
}
