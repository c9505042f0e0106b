// Package hdl holds cellrig's Verilog cores and test benches, so that the installed program can write them out.
// Package vectors below it makes the reference vectors that they pass.
package hdl

import (
	"embed"
	"io/fs"
)

//go:embed rtl tb include example board
var sources embed.FS

// Sources returns the cores, in rtl, and the benches and their templates, in tb. The C header of the registers is
// in include, an example design in example, and the UART bridge in board. Each Verilog file holds the module of its name.
func Sources() fs.FS { return sources }
