package device

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"go.bug.st/serial"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/format"
)

// DefaultBaud is the speed of a board's UART. It divides the 12 MHz of the common iCE40 boards.
const DefaultBaud = 1_000_000

// ParseBaud reads the speed of a UART.
func ParseBaud(text string) (int, error) {
	const slowest, fastest = 9600, 50_000_000
	n, err := datapath.ParseNumber(text)
	if err != nil || !n.IsInt() || !n.Num().IsInt64() || n.Num().Int64() < slowest || n.Num().Int64() > fastest {
		return 0, fmt.Errorf("%q is not a whole number of baud from %d to %d, like 115200", text, slowest, fastest)
	}
	return int(n.Num().Int64()), nil
}

// Serial is a board that has cellrig's bridge, at DEVICE[,baud=N]. docs/reference/serial-link.md specifies the link.
// Notice, if not nil, is told at the end how many frames had to be repeated.
func Serial(argument string, notice func(string)) Transport {
	name := "serial:" + argument
	return Transport{Name: name, Copies: 1, Open: func(context.Context) (io.ReadWriteCloser, error) {
		path, baud, err := parseSerial(argument)
		if err != nil {
			return nil, err
		}
		port, err := serial.Open(path, &serial.Mode{BaudRate: baud})
		if err != nil {
			return nil, explainOpen(path, baud, err)
		}
		s := newSerialStream(port, baud)
		s.onClose = func(frames, repeated int) {
			if notice != nil && repeated > 0 {
				notice(fmt.Sprintf("%s: the link repeated %d of %s, which changes no result", name, repeated,
					format.Counted(frames, "frame")))
			}
		}
		return s, nil
	}}
}

func parseSerial(argument string) (path string, baud int, err error) {
	const example = "write it like serial:/dev/ttyUSB1,baud=115200"
	path, option, hasOption := strings.Cut(argument, ",")
	key, value, _ := strings.Cut(option, "=")
	switch {
	case path == "":
		return "", 0, errors.New("there is no device: " + example)
	case !hasOption:
		return path, DefaultBaud, nil
	case !strings.EqualFold(strings.TrimSpace(key), "baud"):
		return "", 0, fmt.Errorf("there is no option %q: %s", option, example)
	}
	baud, err = ParseBaud(strings.TrimSpace(value))
	return path, baud, err
}

func explainOpen(path string, baud int, err error) error {
	code := serial.PortErrorCode(-1)
	if portErr, ok := errors.AsType[*serial.PortError](err); ok {
		code = portErr.Code()
	}
	switch {
	case code == serial.PortNotFound || errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no %s: is the board plugged in?", path)
	case code == serial.PermissionDenied:
		return fmt.Errorf("no permission to open %s: on Debian, join the group dialout", path)
	case code == serial.PortBusy:
		return fmt.Errorf("%s is in use: close the other program, and give a board to only one --engine", path)
	}
	return fmt.Errorf("%s is not a serial port that can do %d baud: %w", path, baud, err)
}

// linkError is a failure of the way to a device. It says nothing about the device.
type linkError struct{ error }

// serialPort is the part of [serial.Port] that is used. A read that times out returns no bytes and no error.
type serialPort interface {
	io.ReadWriteCloser
	SetReadTimeout(time.Duration) error
}

const (
	// minPatience is the shortest silence before a frame is repeated. A USB adapter holds bytes back for up to 16 ms.
	minPatience, maxPatience = 30 * time.Millisecond, time.Second
	// Frames shrink on a noisy line. The bridge has room for 1,019 bytes.
	minPayload, firstPayload, maxPayload = 16, 128, 1000
)

// serialStream is the host's end of the link. A write only queues its bytes, and a read exchanges frames until the bridge
// has answered something. Only Close may be called concurrently.
type serialStream struct {
	port      serialPort
	baud      int
	onClose   func(frames, repeated int)
	closeOnce sync.Once
	closed    chan struct{}

	requests []byte // packed, and not yet sent
	answers  unpacker
	deframer deframer
	opened   bool
	busy     bool // the bridge has more to say, and takes nothing until it has
	number   byte // of the last frame
	payload  int
	patience time.Duration

	mu               sync.Mutex
	frames, repeated int
}

func newSerialStream(port serialPort, baud int) *serialStream {
	// A random start keeps a late reply to the last session from passing for one to ours.
	return &serialStream{port: port, baud: baud, closed: make(chan struct{}), number: byte(rand.N(lastNumber)),
		payload: firstPayload, patience: minPatience}
}

func (s *serialStream) Write(records []byte) (int, error) {
	s.requests = pack(s.requests, records)
	return len(records), nil
}

func (s *serialStream) Read(p []byte) (int, error) {
	for len(s.answers.bytes) == 0 {
		kind, payload := frameData, s.requests[:min(len(s.requests), s.payload)]
		switch {
		case !s.opened:
			kind, payload = frameOpen, nil
		case s.busy:
			payload = nil
		case len(payload) == 0:
			return 0, linkError{errors.New("the bridge has taken every request, and has not answered them all")}
		}
		if err := s.exchange(kind, payload); err != nil {
			return 0, linkError{err}
		}
		s.opened, s.requests = true, s.requests[len(payload):]
	}
	n := copy(p, s.answers.bytes)
	s.answers.bytes = s.answers.bytes[n:]
	return n, nil
}

func (s *serialStream) Close() (err error) {
	s.closeOnce.Do(func() {
		close(s.closed)
		err = s.port.Close()
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.onClose != nil {
			s.onClose(s.frames, s.repeated)
		}
	})
	return err
}

// attempt is what became of one frame so far.
type attempt struct {
	tries, heard int // heard counts bytes
	echoed       bool
}

// exchange repeats a frame until its reply has come, or the stream is closed.
func (s *serialStream) exchange(kind frameKind, payload []byte) error {
	const triesPerDoubling = 8
	s.number = s.number%lastNumber + 1
	frame, a := encodeFrame(kind, s.number, payload), attempt{}
	for backoff := time.Duration(1); ; {
		a.tries++
		if err := s.send(frame); err != nil {
			return s.explain(a, err)
		}
		replied, err := s.await(&a, s.wireTime(len(frame)), min(backoff*s.patience, maxPatience))
		if err != nil {
			return s.explain(a, err)
		}
		if replied {
			break
		}
		if a.tries%triesPerDoubling == 0 && backoff*s.patience < maxPatience {
			backoff *= 2
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.frames++; a.tries > 1 {
		s.repeated++
		s.payload = max(s.payload/2, minPayload)
	} else {
		s.payload = min(s.payload+s.payload/4, maxPayload)
		s.patience = max(s.patience-s.patience/16, minPatience)
	}
	return nil
}

func (s *serialStream) wireTime(bytes int) time.Duration {
	const bitsPerByte = 10
	return time.Duration(bytes*bitsPerByte) * time.Second / time.Duration(s.baud)
}

// send gives up when the stream is closed, which does not interrupt the library's write.
func (s *serialStream) send(frame []byte) error {
	done := make(chan error, 1)
	go func() {
		for len(frame) > 0 {
			n, err := s.port.Write(frame)
			if err != nil {
				done <- err
				return
			}
			frame = frame[n:]
		}
		done <- nil
	}()
	select {
	case err := <-done:
		return err
	case <-s.closed:
		return fs.ErrClosed
	}
}

var errRestarted = errors.New("the board has restarted, and has lost its state")

// await reads until the reply to the last frame has come, or the line has been silent for some time.
func (s *serialStream) await(a *attempt, onWire, silence time.Duration) (replied bool, err error) {
	var chunk [maxFrame]byte
	// A line that never falls silent must not keep the frame from being repeated.
	for end := time.Now().Add(onWire + s.wireTime(2*maxFrame) + maxPatience); time.Now().Before(end); onWire = 0 {
		if err := s.port.SetReadTimeout(onWire + silence); err != nil {
			return false, err
		}
		n, err := s.port.Read(chunk[:])
		if n <= 0 {
			return false, err
		}
		a.heard += n
		for _, b := range chunk[:n] {
			switch f, whole := s.deframer.add(b); {
			case !whole || replied:
			case f.kind == frameData || f.kind == frameOpen:
				a.echoed = true
			case f.number == noSession && s.opened:
				return false, errRestarted
			case f.number == s.number && (s.opened || len(f.payload) == 0):
				s.busy, replied = f.kind == frameBusy, true
				s.answers.add(f.payload)
			default: // a second reply to the frame before, so that was repeated too soon
				s.patience = min(2*s.patience, maxPatience)
			}
		}
		if replied {
			return true, nil
		}
	}
	return false, nil
}

func (s *serialStream) explain(a attempt, err error) error {
	select {
	case <-s.closed:
	default:
		if errors.Is(err, errRestarted) {
			return err
		}
		return fmt.Errorf("the port has gone (%w): is the board still plugged in?", err)
	}
	tries := format.Counted(a.tries, "time")
	switch {
	case a.echoed:
		return errors.New("the port sends back what it is sent: there is a loop-back or a console there, and no bridge")
	case a.heard == 0 && !s.opened:
		return fmt.Errorf("the first frame was sent %s, and nothing came back: is this the board's UART, "+
			"and has the board a bitstream of 'cellrig board' for %d baud?", tries, s.baud)
	case a.heard == 0:
		return fmt.Errorf("a frame was sent %s, and nothing came back: check the cable and the board's power", tries)
	}
	return fmt.Errorf("a frame was sent %s, and the %s that came back held no intact reply: check the cable, and that "+
		"the bitstream is for %d baud", tries, format.Counted(a.heard, "byte"), s.baud)
}
