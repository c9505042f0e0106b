package regmap

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write the files that are made from the map")

func header() string {
	var b strings.Builder
	define := func(name, value string) {
		fmt.Fprintf(&b, "#define CELLRIG_POLICE_%-28s %s\n", strings.ToUpper(name), value)
	}
	for _, r := range All() {
		fmt.Fprintf(&b, "\n/* %s: %s */\n", r.Access, r.Meaning)
		define(r.Name, fmt.Sprintf("0x%02xu", r.Offset))
		for _, f := range r.Fields {
			define(r.Name+"_"+f.Name+"_shift", fmt.Sprint(f.Shift))
			define(r.Name+"_"+f.Name+"_mask", fmt.Sprintf("0x%08xu /* %s */", (uint32(1)<<f.Len-1)<<f.Shift, f.Meaning))
		}
	}
	return b.String() + "\n"
}

func manual() string {
	var b strings.Builder
	b.WriteString("\n| Offset | Register | Access | Meaning |\n|---|---|---|---|\n")
	for _, r := range All() {
		meaning := r.Meaning
		for _, f := range r.Fields {
			if f.Len == 1 {
				meaning += fmt.Sprintf("<br>bit %d: %s", f.Shift, f.Meaning)
			} else {
				meaning += fmt.Sprintf("<br>bits %d:%d: %s", f.Shift+f.Len-1, f.Shift, f.Meaning)
			}
		}
		fmt.Fprintf(&b, "| 0x%02x | `%s` | %s | %s |\n", r.Offset, strings.ToUpper(r.Name), r.Access, meaning)
	}
	return b.String() + "\n"
}

// verilog names only the first and last register of the contract: the core counts the others off.
func verilog() string {
	var b strings.Builder
	for i, r := range All() {
		if i == 0 || i >= len(Contract())-1 {
			fmt.Fprintf(&b, "  localparam [7:0] %-15s = 8'h%02x;\n", strings.ToUpper(r.Name), r.Offset)
		}
	}
	return b.String()
}

func TestFilesFollowTheMap(t *testing.T) {
	const begin, end = "Start of what `make registers` writes.", "End of what `make registers` writes."
	for path, want := range map[string]string{
		"../../include/cellrig_police.h":            header(),
		"../../rtl/cellrig_police_registers.v":      verilog(),
		"../../../docs/reference/core-registers.md": manual(),
	} {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		text := string(content)
		first, last := strings.Index(text, begin), strings.Index(text, end)
		if first < 0 || last < first {
			t.Fatalf("%s has lost its markers", path)
		}
		first += strings.IndexByte(text[first:], '\n') + 1
		last = strings.LastIndexByte(text[:last], '\n') + 1
		if *update {
			if err := os.WriteFile(path, []byte(text[:first]+want+text[last:]), 0o666); err != nil {
				t.Fatal(err)
			}
		} else if text[first:last] != want {
			t.Errorf("%s differs from the map: run make registers", path)
		}
	}
}
