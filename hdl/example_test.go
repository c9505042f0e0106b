package hdl_test

import (
	"fmt"
	"io/fs"

	"github.com/cellrig/cellrig/hdl"
)

func ExampleSources() {
	fmt.Println(fs.Glob(hdl.Sources(), "rtl/*police*"))
	// Output: [rtl/cellrig_police.v rtl/cellrig_police_axis.v] <nil>
}
