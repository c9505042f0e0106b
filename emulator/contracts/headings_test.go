package contracts_test

import (
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator/contracts"
)

// Each table has one connection, whose VPI and VCI are put in front.
func TestHeadingsAndValues(t *testing.T) {
	for _, c := range []struct{ header, row, contract, warning string }{
		{"PCR (0+1)", "500", "cbr.1, PCR 500 cells/s, CDVT 0", ""},
		{"pcr01", "500", "cbr.1, PCR 500 cells/s, CDVT 0", ""},
		{"PCR CLP=0+1 [kbit/s]", "424", "cbr.1, PCR 1000 cells/s, CDVT 0", ""},
		{"Peak Cell Rate (PCR) in 100 cells/s", "5", "cbr.1, PCR 500 cells/s, CDVT 0", ""},
		{"PCR（Mbit/s）", "2", "cbr.1, PCR 2 Mbit/s, CDVT 0", ""},
		{"PCR", "384 kbit/s payload", "cbr.1, PCR 1000 cells/s, CDVT 0", ""},
		{"PCR (kbps payload)", "384", "cbr.1, PCR 1000 cells/s, CDVT 0", ""},
		{"PCR,Unit", "2,Mbps", "cbr.1, PCR 2 Mbit/s, CDVT 0", ""},
		{"PCR (% of link)", "50", "cbr.1, PCR 74.88 Mbit/s, CDVT 0", "shares of stm-1"},
		{"PCR,CDVT (0.1us)", "5,2500", "cbr.1, PCR 5 cells/s, CDVT 250us", ""},
		{"PCR,CDVT in tenths of a microsecond", "5,2500", "cbr.1, PCR 5 cells/s, CDVT 250us", ""},
		{"PCR,CDVT (x10 µs)", "5,25", "cbr.1, PCR 5 cells/s, CDVT 250us", ""},
		{"PCR,CDVT\n,,kbit/s,[10 us]", "424,25", "cbr.1, PCR 1000 cells/s, CDVT 250us", ""},
		{"PCR(0+1),SCR(0),MBS(0)", "9,5,3", "vbr.2, PCR 9 cells/s, CDVT 0, SCR 5 cells/s, MBS 3", "drops the excess"},
		{"PCR(0+1),SCR(0),MBS,Tagging", "9,5,3,on", "vbr.3, PCR 9 cells/s, CDVT 0, SCR 5 cells/s, MBS 3", ""},
		{"PCR(0+1),PCR(0),Conformance", "9,5,CBR.3", "vbr.3, PCR 9 cells/s, CDVT 0, SCR 5 cells/s, MBS 1", ""},
		{"Service Category,PCR,SCR,MBS", "rt-VBR,9,5,3", "vbr.1, PCR 9 cells/s, CDVT 0, SCR 5 cells/s, MBS 3", ""},
		{"Conformance,PCR,SCR,MBS", "UBR,9,0,0", "ubr.1, PCR 9 cells/s, CDVT 0", ""},
		{"Conformance,PCR,SCR,MBS", "SBR3,9,5,3", "vbr.3, PCR 9 cells/s, CDVT 0, SCR 5 cells/s, MBS 3", ""},
		{"Type,PCR", "ABR,9", "cbr.1, PCR 9 cells/s, CDVT 0", `ignored the category "ABR"`},
		{"PCR,MCR,Owner", "9,1,lab", "cbr.1, PCR 9 cells/s, CDVT 0", `ignored the columns "MCR", "Owner"`},
		{
			"atmTrafficDescrType,atmTrafficDescrParam1,atmTrafficDescrParam2,atmTrafficDescrParam3,atmTrafficDescrParam4",
			"ATM-TC-MIB::atmClpTaggingScrCdvt,9,5,3,2500", "vbr.3, PCR 9 cells/s, CDVT 250us, SCR 5 cells/s, MBS 3", "",
		},
	} {
		file, err := contracts.Parse("f", []byte("VPI,VCI,"+c.header+"\n8,35,"+c.row+"\n"))
		if err != nil {
			t.Errorf("%q: %v", c.header, err)
			continue
		}
		got, warnings := file.Entries[0].Contract.String(), strings.Join(file.Warnings, "\n")
		if got != c.contract || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%q with %s: got %s, and %q", c.header, c.row, got, warnings)
		}
	}
}

func TestHeadingsThatAreNotUnderstoodAreRefused(t *testing.T) {
	for _, table := range []string{
		"PCR (furlongs)\n8,35,5", "PCR 2\n8,35,5", "PCR (kB/s)\n8,35,5", "PCR,CDVT (10)\n8,35,5,25", "PCR (0)\n8,35,5", "PCR (hex)\n8,35,10",
		"PCR (kbit/s)\n,,Mbit/s\n8,35,5", "PCR,SCR,MBS (bytes)\n8,35,9,5,480",
	} {
		if file, err := contracts.Parse("f", []byte("VPI,VCI,"+table+"\n")); err == nil {
			t.Errorf("%q was read as %s", table, file.Entries[0].Contract)
		}
	}
}
