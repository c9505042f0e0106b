package trace

import (
	"bytes"
	"errors"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/frame"
)

// putCell passes on a captured cell.
func (r *Reader) putCell(record Record) error {
	c := &record.Cell
	if (!r.survey.done || r.options.RebuildFrames) && c.Header.HasConnection(r.layout) && c.Header.Kind() == cell.User {
		length := startedFrameLength(c)
		if !r.survey.done {
			if err := r.survey.add(c, length, r.options.RebuildFrames); err != nil {
				return err
			}
		}
		if r.options.RebuildFrames && !c.Header.EndsFrame() {
			if cell.FrameCells(length) > 1 {
				return r.putData(record, c.Payload[:], length)
			}
			r.tally.counts[notRebuilt]++
		}
	}
	if r.spacer.backlog > 0 {
		r.spacer.merge(record)
	} else {
		r.ready = append(r.ready, record)
	}
	return nil
}

// putData passes on the cells of a frame with so many bytes of data, of which the capture may hold only the start.
// The record has the frame's time, interface and header.
func (r *Reader) putData(first Record, start []byte, length int) error {
	if length > cell.MaxFrameData {
		return r.skip(oversizePackets)
	}
	frame, err := cell.NewFrame(start, length)
	if err != nil {
		return r.badRecord("%w", err)
	}
	return r.putFrame(first, frame)
}

func (r *Reader) putFrame(first Record, frame cell.Frame) error {
	steppedBack, err := r.spacer.add(first, first.Connection(r.layout), frame)
	if steppedBack {
		r.tally.counts[framesBack]++
	}
	return err
}

// startedFrameLength returns the bytes of data in the frame that a cell starts, if that is a routed IP packet, or 0.
func startedFrameLength(c *cell.Cell) int {
	length, isIP := frame.StatedIPLength(c.Payload[llcSize:])
	if !bytes.HasPrefix(c.Payload[:], routedLLC) || !isIP {
		return 0
	}
	return llcSize + length
}

// firstCellSurvey sorts a capture's first user cells. Where frames are whole, at most half of the cells start a frame
// that they do not also end; in a capture of first cells, nearly all do.
type firstCellSurvey struct {
	starts, others int
	done           bool
}

const surveyedCells = 1000

func (s *firstCellSurvey) add(c *cell.Cell, frameLength int, rebuild bool) error {
	switch {
	case frameLength == 0:
		s.others++
	case !c.Header.EndsFrame():
		s.starts++
	}
	if s.done = s.starts+s.others == surveyedCells; s.done {
		return s.conclude(rebuild)
	}
	return nil
}

func (s *firstCellSurvey) firstOnly() bool { return s.starts > 4*s.others }

// conclude refuses to rebuild frames that are already there, which would count their cells twice.
func (s *firstCellSurvey) conclude(rebuild bool) error {
	if rebuild && s.others > 0 && !s.firstOnly() {
		return errors.New("most of its cells do not start an IP packet, so it is not a capture of first cells: " +
			"leave out --rebuild-frames")
	}
	return nil
}
