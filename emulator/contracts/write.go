package contracts

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Descriptor is the JSON form of [police.ContractText], in which the MBS is a number.
type Descriptor struct {
	Conformance string `json:"conformance"`
	PCR         string `json:"pcr"`
	CDVT        string `json:"cdvt"`
	SCR         string `json:"scr,omitempty"`
	MBS         uint64 `json:"mbs,omitempty"`
}

// Describe returns a contract as it is written.
func Describe(c police.Contract) Descriptor {
	t := c.Text()
	d := Descriptor{Conformance: t.Conformance, PCR: t.PCR, CDVT: t.CDVT, SCR: t.SCR}
	if t.MBS != "" {
		d.MBS = c.MBS
	}
	return d
}

// values follows the order of keys; what the entry does not have is empty.
func (e *Entry) values() []string {
	t := e.Contract.Text()
	var number, vpi, vci, vp string
	if !e.AnyInterface {
		number = fmt.Sprint(e.Interface)
	}
	if e.VirtualPath {
		vp = fmt.Sprint(e.VC.VPI)
	} else {
		vpi, vci = fmt.Sprint(e.VC.VPI), fmt.Sprint(e.VC.VCI)
	}
	return []string{number, vpi, vci, t.Conformance, unambiguous(t.PCR), t.CDVT, unambiguous(t.SCR), t.MBS, vp}
}

func unambiguous(rate string) string {
	if text.IsAmbiguous(rate) {
		return rate + "0"
	}
	return rate
}

// rows returns the file as a table with its header. It has a column for virtual paths only if it needs one.
func (f *File) rows() [][]string {
	columns := slices.Index(keys, "vp")
	if slices.ContainsFunc(f.Entries, func(e Entry) bool { return e.VirtualPath }) {
		columns++
	}
	rows := [][]string{append(slices.Clone(keys[:columns]), "format")}
	for i := range f.Entries {
		rows = append(rows, append(f.Entries[i].values()[:columns], fmt.Sprint(Format)))
	}
	return rows
}

// Writer returns the function that writes the format of a file's name: .csv, .tsv, .xlsx, .json, or else YAML.
func (f *File) Writer(name string) func(io.Writer) error {
	switch outfile.Ending(name) {
	case ".csv":
		return f.WriteCSV
	case ".tsv":
		return func(to io.Writer) error { return f.writeTable(to, '\t') }
	case ".json":
		return f.writeJSON
	case ".xlsx":
		return func(to io.Writer) error { return text.WriteWorkbook(to, f.rows()) }
	}
	return f.WriteYAML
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
	return f.writeWithinLimit(to, w)
}

func (f *File) writeJSON(to io.Writer) error {
	w, separator := new(bytes.Buffer), ""
	fmt.Fprintf(w, `{"format": %d, "connections": [`, Format)
	for i := range f.Entries {
		var pairs []string
		for k, value := range f.Entries[i].values() {
			if value != "" && !json.Valid([]byte(value)) {
				value = strconv.Quote(value)
			}
			if value != "" {
				pairs = append(pairs, fmt.Sprintf("%q: %s", keys[k], value))
			}
		}
		fmt.Fprintf(w, "%s\n  {%s}", separator, strings.Join(pairs, ", "))
		separator = ","
	}
	fmt.Fprint(w, "\n]}\n")
	return f.writeWithinLimit(to, w)
}

func (f *File) writeWithinLimit(to io.Writer, w *bytes.Buffer) error {
	if w.Len() > yamlfile.MaxSize {
		return fmt.Errorf("%d contracts are too many for YAML: end the name in .csv", len(f.Entries))
	}
	_, err := w.WriteTo(to)
	return err
}

// WriteCSV is WriteYAML for CSV, which suits tens of thousands of connections.
func (f *File) WriteCSV(to io.Writer) error { return f.writeTable(to, ',') }

func (f *File) writeTable(to io.Writer, delimiter rune) error {
	w := csv.NewWriter(to)
	w.Comma = delimiter
	return w.WriteAll(f.rows())
}
