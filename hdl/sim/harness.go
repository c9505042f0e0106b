package sim

import (
	"bytes"
	"embed"
	"encoding/binary"
	"fmt"
	"text/template"

	"github.com/cellrig/cellrig/emulator/engine/device"
)

//go:embed harness
var harnesses embed.FS

// port joins a port of the design to words of a record.
type port struct {
	Name        string
	Bits        int
	Word, Words int
}

// Low returns the port's lowest bit in a vector that holds so many words, the first on top.
func (p port) Low(words int) int { return 64 * (words - p.Word - p.Words) }

// High returns its highest bit there.
func (p port) High(words int) int { return p.Low(words) + p.Bits - 1 }

// Limbs returns, for each 32 bits of a wide port from the lowest, the C++ expression for them in the array words.
func (p port) Limbs() (limbs []string) {
	for i := 0; 32*i < p.Bits; i++ {
		limbs = append(limbs, fmt.Sprintf("words[%d] >> %d", p.Word+p.Words-1-i/2, 32*(i%2)))
	}
	return limbs
}

// wiring is what a harness template is filled with. None of it is the user's text.
type wiring struct {
	Block      string
	Parameters map[string]int
	Greeting   []uint64

	Settings, Inputs, Outputs             []port
	SettingWords, InputWords, OutputWords int
	// Table are the ports that show the table entry which entry_o chooses. Word is their place in entry 0.
	Table                 []port
	EntryBits, EntryWords int
}

// ports returns those of the fields that the design has. The first field is at a word.
func (d *design) ports(fields []device.Field, suffix string, word int) (ports []port) {
	for _, f := range fields {
		if bits := d.Ports[f.Name+suffix]; bits > 0 {
			ports = append(ports, port{f.Name + suffix, bits, word, f.Size()})
		}
		word += f.Size()
	}
	return ports
}

func (d *design) wiring() wiring {
	b := d.block
	w := wiring{
		Block: b.Name, Parameters: d.Parameters,
		Settings: d.ports(b.Settings, "_i", 0), Inputs: d.ports(b.Inputs, "_i", 0), Outputs: d.ports(b.Outputs, "_o", 0),
		SettingWords: device.SizeOf(b.Settings), InputWords: device.SizeOf(b.Inputs), OutputWords: device.SizeOf(b.Outputs),
		EntryBits: d.Ports["entry_o"], EntryWords: device.SizeOf(b.Table),
	}
	if w.EntryBits > 0 {
		w.Table = d.ports(b.Table, "_i", w.SettingWords)
	}
	entries := 0 // the first few may have ports of their own, as in whole0_i
	for ; ; entries++ {
		own := d.ports(b.Table, fmt.Sprint(entries, "_i"), w.SettingWords+entries*w.EntryWords)
		if w.Settings = append(w.Settings, own...); own == nil {
			break
		}
	}
	w.SettingWords += w.EntryWords * max(entries, 1<<w.EntryBits, d.Limits.Terminals)
	greeting := []byte(d.Limits.Greeting(b.Name))
	for greeting = append(greeting, make([]byte, 7)...); len(greeting) >= 8; greeting = greeting[8:] {
		w.Greeting = append(w.Greeting, binary.BigEndian.Uint64(greeting))
	}
	return w
}

func (d *design) harness() ([]byte, error) {
	t, err := template.ParseFS(harnesses, "harness/"+d.tools.harness+".tmpl")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err = t.Execute(&text, d.wiring())
	return text.Bytes(), err
}
