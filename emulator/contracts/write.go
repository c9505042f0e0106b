package contracts

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Descriptor is a contract with exact values as text, under the keys of a contracts file.
type Descriptor struct {
	Conformance string `json:"conformance"`
	PCR         string `json:"pcr"`
	CDVT        string `json:"cdvt"`
	SCR         string `json:"scr,omitempty"`
	MBS         uint64 `json:"mbs,omitempty"`
}

// Describe returns a contract as it is written.
func Describe(c police.Contract) Descriptor {
	d := Descriptor{Conformance: c.Conformance.String(), PCR: c.PCR.String(), CDVT: c.CDVT.String()}
	if c.Conformance.HasSustained() {
		d.SCR, d.MBS = c.SCR.String(), c.MBS
	}
	return d
}

// values follows the order of keys; what the entry does not have is empty.
func (e *Entry) values() []string {
	d := Describe(e.Contract)
	var number, mbs string
	if !e.AnyInterface {
		number = fmt.Sprint(e.Interface)
	}
	if d.MBS != 0 {
		mbs = fmt.Sprint(d.MBS)
	}
	return []string{number, fmt.Sprint(e.VC.VPI), fmt.Sprint(e.VC.VCI), d.Conformance, d.PCR, d.CDVT, d.SCR, mbs}
}

// WriteYAML writes the contracts with their exact values. It refuses more than could be read back.
func (f *File) WriteYAML(to io.Writer) error {
	w := new(bytes.Buffer)
	fmt.Fprintf(w, "format: %d\nconnections:\n", Format)
	for i := range f.Entries {
		var pairs []string
		for k, value := range f.Entries[i].values() {
			if value != "" {
				pairs = append(pairs, keys[k]+": "+value)
			}
		}
		fmt.Fprintf(w, "  - {%s}\n", strings.Join(pairs, ", "))
	}
	if w.Len() > yamlfile.MaxSize {
		return fmt.Errorf("%d contracts are too many for YAML: end the name in .csv", len(f.Entries))
	}
	_, err := w.WriteTo(to)
	return err
}

// WriteCSV is WriteYAML for CSV, which suits tens of thousands of connections.
func (f *File) WriteCSV(to io.Writer) error {
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "%s,format\n", strings.Join(keys[:len(new(Entry).values())], ","))
	for i := range f.Entries {
		fmt.Fprintf(w, "%s,%d\n", strings.Join(f.Entries[i].values(), ","), Format)
	}
	return w.Flush()
}
