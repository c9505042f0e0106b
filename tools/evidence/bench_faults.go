package main

import "github.com/cellrig/cellrig/hdl/vectors"

// benchFaults are for the cores that no block of vectors drives. Each names the Go test that must catch it.
var benchFaults = []struct {
	name, pkg string
	faults    []fault
}{
	{"police_stream", "hdl", []fault{
		policeTimesLate,
		{"the time of a header's last beat", "TestSteadySourceConforms/8", "axis_gate", "held_q ? offered_q : now_i", "now_i"},
		{"a FIFO too short for full rate", "TestPoliceStreamFullRate/64", "police_stream", " + 5 + 4;", " + 4;"},
		{"a tag in the wrong bit", "TestPoliceStream/apb", "axis_gate", "[8*CLP_BYTE] <= 1'b1", "[8*CLP_BYTE+1] <= 1'b1"},
		{"idle cells that are policed", "TestPoliceStream/apb", "police_stream", ".idle_i(cell_idle)", ".idle_i(1'b0)"},
		{"a VCI outside the table that aliases", "TestPoliceStream/apb", "police_stream", " && vci >> VCI_BITS == 0", ""},
	}},
	{"registers", "hdl", []fault{
		{"counters that cannot be cleared", "TestPoliceStream/apb", "police_registers", "turn_q[0] && clears", "1'b0"},
		{"a read that loads the contract", "TestPoliceStream/apb", "police_registers", "pwrite_i && paddr_i == APPLY;", "1'b1;"},
		{"a partial write that is done", "TestPoliceStream/64", "axil_apb", "partial ? RESPOND : SETUP", "SETUP"},
		{"a write taken without its data", "TestPoliceStream/64", "axil_apb", "s_axil_awvalid_i && s_axil_wvalid_i", "s_axil_awvalid_i"},
	}},
	{"lookup", "hdl", []fault{
		{"a path that wins over its channel", "TestLookupStream/full-rate", "lookup",
			"|channels_q ? channels_q : paths_q", "|paths_q ? paths_q : channels_q"},
		{"a channel that matches as a path", "TestLookupStream/full-rate", "lookup",
			"[28:16] == {1'b1, vpi_i}", "[27:16] == vpi_i"},
		{"idle cells cut out", "TestLookupStream/full-rate", "lookup_axis", "!known && !idle && ", "!known && "},
		{"an NNI header read as UNI", "TestLookupStream/full-rate", "axis_header", "NNI ? header[31:28] : 4'h0", "4'h0"},
	}},
	{"pushout_axis", "hdl", []fault{
		{"a page that is never freed", "TestPushoutStream/64", "pushout_axis", "if (freed) free_tail_q <= free_tail_q + 1'b1;", ""},
		{"the page of the wrong lost cell", "TestPushoutStream/64", "pushout_axis", "{1'b1, outcome_page}", "{1'b1, stored_page_q}"},
		{"pushout in a FIFO", "TestPushoutStream/fifo", "pushout_axis", "stored_clp_q && pushout_i", "stored_clp_q"},
		{"idle cells that are stored", "TestPushoutStream/64", "cell_store", "whole && !no_connection_q", "whole"},
	}},
	{"spacer_axis", "hdl", []fault{
		{"a page overwritten as it goes out", "TestSpacerStream/stalled", "spacer_axis", "!= head_q - 1'b1", "!= head_q"},
		{"CLP=1 held by the sustained bucket", "TestSpacerStream/32", "spacer_axis", " || !meets_sustained_q)", ")"},
		{"a TAT kept through a wrap", "TestSpacerStream/32", "spacer_axis", "stale_q == 0 && peak_empty", "1'b0"},
		{"the time of taking, not of offering", "TestSpacerOnAFreeRunningCounter", "spacer", "waiting_q ? offered_q : now_i", "now_i"},
	}},
	{"pon", "hdl", []fault{
		{"polling that forgets outstanding permits", "TestWholePON/polling", "line_polling", " - {1'b0, outstanding}", ""},
		{"polling with an unchecked CRC", "TestWholePON/polling", "line_polling", " && word_i[7:4] == crc4(word_i[14:8])", ""},
		{"a FIFO that overflows", "TestWholePON/polling", "line_polling", "room_q[6:0] < wanted_q ?", "1'b0 ?"},
		{"a cell with no HEC", "TestWholePON/polling", "terminal_slot", "hec, payload_i", "8'd0, payload_i"},
	}},
	{"bridge", "rig", []fault{
		{"a repeated frame that is run again", "TestBoardOnANoisyLine", "bridge_link", "repeated || !open_q", "!open_q"},
		{"an unchecked CRC", "TestBoardOnANoisyLine", "bridge_link", " && crc_q == GOOD_CRC", ""},
		{"a session that outlives a restart", "TestBoardThatRestarts", "bridge_link", "repeated || !open_q", "repeated"},
	}},
}

func init() {
	faults[vectors.Terminal] = []fault{
		{"an unchecked permit", "damaged-permit", "terminal", "crc == permit_q[7:0]", "1'b1"},
		{"one minislot too many", "each-minislot", "terminal", "< {12'd0, block_size_i}", "<= {12'd0, block_size_i}"},
		{"a request that counts the cell sent", "cells-left-behind", "terminal", "{7'd0, held}", "{7'd0, held_q}"},
		{"a queue length that wraps", "each-queue-length", "terminal", "held_wide >> 7 != 0 ? 7'd127 : ", ""},
		{"pushout in a FIFO", "full-fifo", "terminal", "clp_i && pushout_i", "clp_i"},
		{"silence in the place of an idle cell", "idle-cell", "terminal", "CELL : IDLE", "CELL : SILENT"},
	}
}
