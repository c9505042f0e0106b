package rig

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/outfile"
)

// policeFiles are the outputs of -w and --verdicts. Either may be nil.
type policeFiles struct {
	layout    cell.Layout
	survivors *trace.Writer
	survivor  [1]trace.Record
	logFile   *outfile.File
	log       *bufio.Writer
}

func (f *policeFiles) create(o PoliceOptions) (err error) {
	inputs := []string{o.Trace, o.Contracts}
	if o.Survivors != "" {
		if f.survivors, err = createCapture(o.Survivors, o.Write, f.layout, inputs...); err != nil {
			return err
		}
	}
	if o.Verdicts != "" {
		if f.logFile, err = createTable(o.Verdicts, inputs...); err != nil {
			return err
		}
		f.log = bufio.NewWriterSize(f.logFile, 64<<10)
		fmt.Fprintln(f.log, "index,time_ns,vpi,vci,clp,verdict")
	}
	return nil
}

// createTable starts a CSV file, and refuses a name that promises another format.
func createTable(path string, inputs ...string) (*outfile.File, error) {
	file, err := outfile.Create(path, inputs...)
	others := []string{".json", ".jsonl", ".yaml", ".yml", ".tsv", ".xml", ".html", ".erf", ".pcap", ".pcapng"}
	if ending := outfile.Ending(path); err == nil && slices.Contains(others, ending) {
		file.Discard()
		return nil, fmt.Errorf("cannot write %s: this output is CSV, not %s: end the name in .csv or .csv.gz", path, ending)
	}
	return file, err
}

func (f *policeFiles) judged() contracts.Judged {
	if f.survivors == nil && f.log == nil {
		return nil
	}
	return f.write
}

func (f *policeFiles) write(number uint64, record *trace.Record, verdict police.Verdict) error {
	header := record.Cell.Header
	if f.log != nil {
		row, vc := f.log.AvailableBuffer(), header.VC(f.layout)
		fields := []int64{int64(number), int64(record.Time), int64(vc.VPI), int64(vc.VCI), int64(header.CLP())}
		for _, n := range fields {
			row = append(strconv.AppendInt(row, n, 10), ',')
		}
		if _, err := f.log.Write(append(append(row, verdict.String()...), '\n')); err != nil {
			return err
		}
	}
	if f.survivors == nil || verdict == police.Drop {
		return nil
	}
	if f.survivor[0] = *record; verdict == police.Tag {
		f.survivor[0].Cell.Header = header.Tagged()
	}
	return f.survivors.Write(f.survivor[:])
}

func (f *policeFiles) commit() error {
	if f.log != nil {
		if err := f.log.Flush(); err != nil {
			return err
		}
	}
	if f.survivors != nil {
		if err := f.survivors.Commit(); err != nil {
			return err
		}
	}
	if f.logFile != nil {
		return f.logFile.Commit()
	}
	return nil
}

func (f *policeFiles) discard() {
	if f.survivors != nil {
		f.survivors.Discard()
	}
	if f.logFile != nil {
		f.logFile.Discard()
	}
}
