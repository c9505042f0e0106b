package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath/police"
)

const linkUsage = "the `LINK` that sets the length of a slot"

// contractFlags are the flags of every command that takes one contract.
type contractFlags struct {
	text police.ContractText
	link string
}

func (c *contractFlags) add(cmd *cobra.Command) {
	topic(cmd, topicContract, func(flags *pflag.FlagSet) {
		flags.StringVar(&c.text.PCR, "pcr", "", "peak cell `RATE`: 10000 (cells/s), 18720000/53, 2Mbit/s (424 bits a cell) or stm-1")
		flags.StringVar(&c.text.CDVT, "cdvt", "", "cell delay variation tolerance, a `TIME` such as 250us (default 0)")
		flags.StringVar(&c.text.SCR, "scr", "", "sustainable cell `RATE`")
		flags.StringVar(&c.text.MBS, "mbs", "", "maximum burst size in `CELLS`")
		flags.StringVar(&c.text.PCR0, "pcr0", "", "a lower peak `RATE` for the cells with CLP=0, under cbr.2 or cbr.3")
		flags.StringVar(&c.text.Conformance, "conformance", "",
			"`NAME`: cbr.1 to .3, vbr.1 to .3, ubr.1, ubr.2, or a category such as vbr-nrt (default by the rates given)")
		flags.StringVar(&c.link, "link", "stm-1", linkUsage)
	})
}
