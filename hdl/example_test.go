package hdl_test

import (
	"fmt"
	"io/fs"

	"github.com/cellrig/cellrig/hdl"
)

func ExampleSources() {
	fmt.Println(fs.Glob(hdl.Sources(), "rtl/*pushout*"))
	// Output: [rtl/cellrig_pushout.v rtl/cellrig_pushout_axis.v] <nil>
}
