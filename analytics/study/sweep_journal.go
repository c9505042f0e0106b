package study

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"sync"
)

// journalMark starts a journal. Each later line is a CRC-32 in hex, a space and JSON: the header, then the points.
var journalMark = fmt.Sprintf("cellrig sweep journal %d\n", sweepFormat)

// ErrOtherSweep is the cause when a journal belongs to a different sweep.
var ErrOtherSweep = errors.New("it holds points of another sweep")

// Journal keeps each point of a sweep on disk as it ends, so that a killed sweep can go on.
type Journal struct {
	header   *SweepHeader
	outcomes map[int]outcome // those found at the start
	damaged  int

	writing sync.Mutex
	file    *os.File
}

// OpenJournal creates a journal, or reads the one that an earlier run of the same sweep left. With restart, it drops
// the points in it. A file that is no journal, or that a running sweep has open, is never changed.
func (s *Sweep) OpenJournal(path string, restart bool) (*Journal, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	j := &Journal{header: &s.header, outcomes: map[int]outcome{}, file: file}
	if err := j.start(restart); err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return j, nil
}

func (j *Journal) start(restart bool) error {
	if lockedByAnother(j.file) {
		return errors.New("a sweep that is still running writes it: wait for that, or choose another output")
	}
	in := bufio.NewReader(j.file)
	mark, _ := in.Peek(len(journalMark))
	if string(mark) != journalMark[:len(mark)] {
		return fmt.Errorf("not a sweep's journal of format %d: move it away, or choose another output", sweepFormat)
	}
	var keep int64
	if !restart {
		var err error
		if keep, err = j.read(in); err != nil {
			return err
		}
	}
	if err := j.file.Truncate(keep); err != nil {
		return err
	}
	if _, err := j.file.Seek(keep, io.SeekStart); err != nil || keep > 0 {
		return err
	}
	if _, err := j.file.WriteString(journalMark); err != nil {
		return err
	}
	return j.add(j.header)
}

// read returns the length of the file without a torn last record, or 0 if there is no point in it to keep.
func (j *Journal) read(in *bufio.Reader) (length int64, _ error) {
	var header SweepHeader
	var startedBy string
	for number := 1; ; number++ {
		line, err := in.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			if number <= 3 {
				return 0, nil
			}
			return length, nil
		} else if err != nil {
			return 0, err
		}
		length += int64(len(line))
		var o outcome
		switch {
		case number == 1:
		case number == 2:
			_ = readRecord(line, &header) // a damaged header matches no sweep
			// Another version may go on with the sweep, since each row says which version made it.
			startedBy, header.Version = header.Version, j.header.Version
		case number == 3 && j.mismatch(&header) != "":
			return 0, fmt.Errorf("%w, which differs in %s", ErrOtherSweep, j.mismatch(&header))
		case readRecord(line, &o):
			if o.Version = cmp.Or(o.Version, startedBy); o.Version != j.header.Version {
				o.Warnings = append(o.Warnings, "measured by another version of cellrig, "+o.Version+": --restart runs it again")
			}
			j.outcomes[o.Point] = o
		default:
			j.damaged++
		}
	}
}

func (j *Journal) mismatch(other *SweepHeader) string {
	if other.Format == 0 {
		return "its header, or is damaged there"
	}
	if difference := other.difference(j.header); difference != "" || other.Shard == j.header.Shard {
		return difference
	}
	return fmt.Sprintf("the shard (%s and %s)", other.Shard, j.header.Shard)
}

func checksum(record []byte) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE(record)) }

func readRecord(line []byte, into any) bool {
	sum, record, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
	return string(sum) == checksum(record) && json.Unmarshal(record, into) == nil
}

func (j *Journal) add(value any) error {
	record, err := json.Marshal(value)
	if err != nil {
		return err
	}
	j.writing.Lock()
	_, err = fmt.Fprintf(j.file, "%s %s\n", checksum(record), record)
	j.writing.Unlock()
	if err != nil {
		return err
	}
	return j.file.Sync()
}

// Adopt takes over the points of a JSON result, if the file is one of the same sweep and shard.
func (j *Journal) Adopt(path string) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return
	}
	if result, err := readSweep(path); err == nil && j.mismatch(&result.SweepHeader) == "" {
		j.outcomes = result.outcomes()
	}
}

// Found returns how many finished points the journal began with, and how many damaged records it passed over.
func (j *Journal) Found() (points, damaged int) { return len(j.outcomes), j.damaged }

// Close leaves the journal for a later run.
func (j *Journal) Close() error { return j.file.Close() }

// Remove closes and deletes the journal. Call it once the result is stored.
func (j *Journal) Remove() error { return errors.Join(j.file.Close(), os.Remove(j.file.Name())) }
