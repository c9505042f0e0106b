package profile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// spoolMemory is how many bytes a spool holds before it needs a file.
const spoolMemory = 4 << 20

// spool keeps each cell's connection, CLP and time for the second pass, which a pipe could not give again.
type spool struct {
	recent   []byte
	file     *os.File
	cells    int64
	observer Observer // of the replay; may be nil
}

// add takes the time as a step from the connection's previous cell, which keeps it short.
func (s *spool) add(number int, step datapath.Tick, clp cell.CLP) {
	s.cells++
	s.recent = binary.AppendVarint(binary.AppendUvarint(s.recent, uint64(number)<<1|uint64(clp)), int64(step))
}

func spoolFailure(err error) error {
	return fmt.Errorf("cannot keep the cells' times in a temporary file: %w; set TMPDIR to a folder with room", err)
}

func (s *spool) spill() (err error) {
	if len(s.recent) < spoolMemory {
		return nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "cellrig-inspect"); err != nil {
			return spoolFailure(err)
		}
		_ = os.Remove(s.file.Name()) // so that it goes even if we are killed; Windows refuses until close
	}
	if _, err := s.file.Write(s.recent); err != nil {
		return spoolFailure(err)
	}
	s.recent = s.recent[:0]
	return nil
}

func (s *spool) replay(each func(number int, step datapath.Tick, clp cell.CLP)) error {
	var all io.Reader = bytes.NewReader(s.recent)
	if s.file != nil {
		if _, err := s.file.Seek(0, io.SeekStart); err != nil {
			return spoolFailure(err)
		}
		all = io.MultiReader(s.file, all)
	}
	in := bufio.NewReaderSize(all, 64<<10)
	for done := int64(0); ; done++ {
		if done%(1<<16) == 0 && s.observer != nil {
			if err := s.observer.Progress(done, s.cells); err != nil {
				return err
			}
		}
		tag, err := binary.ReadUvarint(in)
		if errors.Is(err, io.EOF) {
			return nil
		}
		step, stepErr := binary.ReadVarint(in)
		if err != nil || stepErr != nil {
			return spoolFailure(errors.Join(err, stepErr))
		}
		each(int(tag>>1), datapath.Tick(step), cell.CLP(tag&1))
	}
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
