package device

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/cellrig/cellrig/internal/child"
)

// Transport reaches a device.
type Transport struct {
	// Name stands in messages and results, as in "verilator:mine".
	Name string
	// Open gives a stream to a copy of the device that has a state of its own. Closing the stream must interrupt a read
	// or a write, and may happen twice. If it has a method CloseWrite, that is called first at an orderly end.
	Open func(context.Context) (io.ReadWriteCloser, error)
	// Copies is how many streams may be open at once.
	Copies int
	// Greeting, if it is known beforehand, spares opening a device that no stage will use.
	Greeting string
	// OpenTraced, if not nil, is Open for a device that writes its signals to a VCD file, from a sequence number on.
	OpenTraced func(ctx context.Context, path string, from uint32) (io.ReadWriteCloser, error)
	// Remedy, if not nil, says how to raise a limit.
	Remedy func(*LimitError) string
}

// maxPrograms keeps a run of many connections from filling the machine with interpreters.
const maxPrograms = 256

// Exec is a command line for the system's shell, whose standard input and output are the stream.
func Exec(command string) Transport {
	return Transport{Name: "exec:" + command, Copies: maxPrograms, Open: func(context.Context) (io.ReadWriteCloser, error) {
		if strings.TrimSpace(command) == "" {
			return nil, fmt.Errorf("there is no command: write it like exec:%q", "python3 device.py")
		}
		return child.StartStream(child.Shell(command), child.OnStandardOutput)
	}}
}

// TCP is a server at HOST:PORT. Each connection to it is a copy of the device.
func TCP(address string) Transport {
	const connectTimeout = 10 * time.Second
	return Transport{Name: "tcp:" + address, Copies: maxPrograms, Open: func(ctx context.Context) (io.ReadWriteCloser, error) {
		if host, port, err := net.SplitHostPort(address); err != nil || host == "" || port == "" {
			return nil, fmt.Errorf("%q is not HOST:PORT: write it like tcp:localhost:7000", address)
		}
		return (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", address)
	}}
}
