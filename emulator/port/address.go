package port

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Kind is a kind of socket.
type Kind string

// The kinds of port.
const (
	UDP    Kind = "udp"
	Packet Kind = "packet" // AF_PACKET
	AFXDP  Kind = "afxdp"  // AF_XDP, in copy mode
)

// Address says where a port is and how it frames cells.
type Address struct {
	Kind Kind
	// Where is an interface, or for UDP the HOST:PORT to send to or listen on.
	Where string
	// From is the HOST:PORT that a UDP sender sends from. Empty leaves it to the system.
	From string
	// GSO has a UDP sender on Linux pass many cells to the kernel as one buffer, which is cut into datagrams as late as
	// possible. It is much faster, but a capture or an XDP program on the sending machine may see the buffer uncut.
	GSO bool
	// Pseudowire is how a sender addresses frames. A receiver reads only its Label, and takes any label if that is zero.
	Pseudowire wire.Pseudowire
	// CellsPerFrame is the most cells that a sender packs in a frame. Zero means 1.
	CellsPerFrame int
	// Slots asks for one frame in every slot, with that slot's cells or an idle cell. See [Sender.SendFrames].
	Slots bool
	// Qdisc has a packet sender go through the interface's queueing discipline and capture taps, which it otherwise
	// bypasses.
	Qdisc bool
	// OneToOne, unless zero, has a receiver read RFC 4717's one-to-one modes, as the cells of this connection.
	OneToOne cell.VC
	// UNI has a UDP receiver clear the four bits of flow control that start a header, so that they are no part of the VPI.
	UNI bool
	// IgnoreHEC has a UDP receiver take headers as they are, from a sender that does not compute the HEC.
	IgnoreHEC bool
}

const addressForms = "write udp:PORT, udp:HOST:PORT, packet:INTERFACE or afxdp:INTERFACE"

var (
	udpOptions        = []string{"from", "gso", "layout", "hec"}
	pseudowireOptions = []string{"cells", "label", "vlan", "control-word", "dst", "src", "transport", "slots", "qdisc", "one-to-one"}
)

// ParseAddress reads udp:[HOST:]PORT, packet:INTERFACE, afxdp:INTERFACE, or INTERFACE alone for packet. A UDP port with
// no host is on loopback. Options follow after commas: from=[HOST:]PORT, gso=yes, layout=uni and hec=no for UDP; and for
// the others cells=1..28, label=N, transport=N, vlan=N (twice for two tags), control-word=yes|no|unnumbered (yes unless
// given), dst=MAC, src=MAC, slots=yes, qdisc=yes and one-to-one=VPI/VCI.
func ParseAddress(text string) (Address, error) {
	fields := strings.Split(text, ",")
	a, err := parsePlace(strings.TrimSpace(fields[0]))
	for i := 1; err == nil && i < len(fields); i++ {
		name, value, _ := strings.Cut(fields[i], "=")
		err = a.setOption(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	if err == nil {
		_, err = wire.NewEncoder(a.Pseudowire)
	}
	if err != nil {
		return Address{}, fmt.Errorf("the port %q: %w", text, err)
	}
	return a, nil
}

func parsePlace(text string) (a Address, err error) {
	kind, where, hasKind := strings.Cut(text, ":")
	if !hasKind {
		if _, err := strconv.Atoi(text); err == nil {
			return a, fmt.Errorf("for a UDP port write udp:%s", text)
		}
		kind, where = string(Packet), text
	}
	a = Address{Kind: Kind(strings.ToLower(kind)), Where: strings.TrimPrefix(where, "//")}
	switch {
	case a.Kind == UDP:
		a.Where, err = hostAndPort(a.Where)
	case a.Kind != Packet && a.Kind != AFXDP, a.Where == "":
		err = errors.New(addressForms)
	default:
		a.Pseudowire.ControlWord = true
	}
	return a, err
}

func hostAndPort(text string) (string, error) {
	host, number, err := net.SplitHostPort(text)
	if err != nil {
		number = text
	}
	if _, err := strconv.ParseUint(number, 10, 16); err != nil {
		return "", fmt.Errorf("%q is not PORT or HOST:PORT, with a port up to 65535", text)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, number), nil
}

func (a *Address) setOption(name, value string) (err error) {
	known := pseudowireOptions
	if a.Kind == UDP {
		known = udpOptions
	}
	if !slices.Contains(known, name) {
		if slices.Contains(pseudowireOptions, name) {
			return fmt.Errorf("%s is for packet and afxdp ports: a UDP datagram holds one bare cell", name)
		}
		return fmt.Errorf("unknown option %q: did you mean %s? %s ports take %s",
			name, suggest.Nearest(name, known), a.Kind, strings.Join(known, ", "))
	}
	var n int
	switch name {
	case "from":
		a.From, err = hostAndPort(value)
	case "gso":
		a.GSO, err = yesOrNo(value)
	case "cells":
		a.CellsPerFrame, err = wholeNumber(value, 1, wire.MaxCells)
	case "label":
		n, err = wholeNumber(value, wire.MinLabel, wire.MaxLabel)
		a.Pseudowire.Label = uint32(n)
	case "vlan":
		n, err = wholeNumber(value, 0, 4094)
		a.Pseudowire.VLANs = append(a.Pseudowire.VLANs, uint16(n))
	case "control-word":
		if a.Pseudowire.Unnumbered = strings.EqualFold(value, "unnumbered"); a.Pseudowire.Unnumbered {
			value = "yes"
		}
		if a.Pseudowire.ControlWord, err = yesOrNo(value); err != nil {
			err = fmt.Errorf("%w, nor unnumbered", err)
		}
	case "transport":
		n, err = wholeNumber(value, wire.MinLabel, wire.MaxLabel)
		a.Pseudowire.TransportLabel = uint32(n)
	case "slots":
		a.Slots, err = yesOrNo(value)
	case "qdisc":
		if a.Qdisc, err = yesOrNo(value); a.Qdisc && a.Kind == AFXDP {
			err = errors.New("AF_XDP always bypasses it: use a packet port")
		}
	case "one-to-one":
		a.OneToOne, err = channel(value)
	case "layout":
		if a.UNI = strings.EqualFold(value, "uni"); !a.UNI && !strings.EqualFold(value, "nni") {
			err = fmt.Errorf("%q is neither uni nor nni", value)
		}
	case "hec":
		var checked bool
		checked, err = yesOrNo(value)
		a.IgnoreHEC = !checked
	case "dst":
		a.Pseudowire.Destination, err = ethernetAddress(value)
	case "src":
		a.Pseudowire.Source, err = ethernetAddress(value)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func wholeNumber(text string, least, most int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%q is not a whole number in %d..%d", text, least, most)
	}
	return n, nil
}

func channel(text string) (vc cell.VC, err error) {
	vpi, vci, _ := strings.Cut(text, "/")
	path, errPath := wholeNumber(vpi, 0, 4095)
	number, errNumber := wholeNumber(vci, 0, 65535)
	if errPath != nil || errNumber != nil || path+number == 0 {
		return vc, fmt.Errorf("%q is not a VPI/VCI such as 1/32", text)
	}
	return cell.VC{VPI: uint16(path), VCI: uint16(number)}, nil
}

func yesOrNo(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "true", "on", "1":
		return true, nil
	case "no", "false", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither yes nor no", text)
}

func ethernetAddress(text string) ([6]byte, error) {
	mac, err := net.ParseMAC(text)
	if err != nil || len(mac) != 6 {
		return [6]byte{}, fmt.Errorf("%q is not an Ethernet address such as 02:00:00:00:00:01", text)
	}
	return [6]byte(mac), nil
}

// String returns the kind and the place, without options.
func (a Address) String() string { return string(a.Kind) + ":" + a.Where }

// failed puts the port's name before an error.
func (a Address) failed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", a, err)
}
