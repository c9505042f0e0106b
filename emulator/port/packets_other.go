//go:build !linux

package port

import "errors"

var errPacketsNeedLinux = errors.New("test packets on ports need Linux: use --write-stimulus, and replay that file")

func openPacketReader(Address) (packetReader, error) { return nil, errPacketsNeedLinux }

func (p *PacketPair) openWriter(int) error { return errPacketsNeedLinux }
