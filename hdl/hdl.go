// Package hdl holds cellrig's Verilog cores and test benches, so that the installed program can write them out.
// Package vectors below it makes the reference vectors that they pass.
package hdl

import (
	"embed"
	"io/fs"
)

//go:embed rtl tb include example
var sources embed.FS

// Sources returns the cores, in rtl, and the benches and their templates, in tb. The C header of the registers is
// in include, and an example design in example. Each Verilog file holds the module of its name.
func Sources() fs.FS { return sources }
