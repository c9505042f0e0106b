package trace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/internal/text"
)

// detectSize is how many bytes the format is told from.
const detectSize = 16 << 10

// detect returns the format of a file that starts with these bytes, or none. Text of either kind is CSV here.
// DAG files have no magic number, so they are known by records that follow each other sensibly.
func detect(start []byte) Format {
	start = start[:min(len(start), detectSize)]
	switch {
	case len(start) < 4:
		return ""
	case pcapFileOf(start) != nil:
		return Pcap
	case binary.BigEndian.Uint32(start) == sectionBlock:
		return PcapNG
	case text.IsWorkbook(start) && !erfRecordsChain(start), !text.IsBinary(text.Decode(start[:min(len(start), 1024)])):
		return CSV
	case erfRecordsChain(start):
		return ERF
	case foreignDAGLink(start) != "":
		return ""
	case legacyRecords.timesFollow(start):
		return LegacyATM
	case headerRecords.timesFollow(start):
		return ATMHeader
	case startsAsERF(start):
		return ERF
	}
	return ""
}

func erfRecordsChain(data []byte) bool {
	const enough = 3
	var previous uint64
	for found := 0; found < enough; found++ {
		if len(data) < erfHeaderSize {
			return found > 1
		}
		size, err := erfSize(data)
		if err != nil {
			return false
		}
		if kind := data[8] & erfTypeMask; kind < erfFirstReserved && kind != erfMetadata {
			stamp := binary.LittleEndian.Uint64(data)
			if previous != 0 && !isLikelyStep(previous, stamp) {
				return false
			}
			previous = stamp
		}
		if size > len(data) {
			return found > 1
		}
		data = data[size:]
	}
	return true
}

// startsAsERF accepts a file of one record, or one damaged soon after its first, if the two lengths in it agree.
func startsAsERF(data []byte) bool {
	const maxExtra = 96 // extension headers, a subheader and padding
	if len(data) < erfHeaderSize {
		return false
	}
	size, err := erfSize(data)
	onWire := int(binary.BigEndian.Uint16(data[14:]))
	extra := size - erfHeaderSize - onWire
	return err == nil && onWire >= 48 && extra >= -52 && extra <= maxExtra
}

// isLikelyStep reports whether two DAG timestamps are within 30 days. Misread bytes seldom are.
func isLikelyStep(from, to uint64) bool {
	const longest = 30 * 24 * 3600 << 32
	return max(from, to)-min(from, to) <= longest
}

func unrecognised(start []byte) error {
	for _, known := range []struct{ magic, what, remedy string }{
		{"\xfd7zXZ", "compressed with xz", "pipe it through xzcat and give - as the name"},
		{"\x04\x22\x4d\x18", "compressed with lz4", "pipe it through lz4cat and give - as the name"},
		{"\xd0\xcf\x11\xe0", "a spreadsheet in the old .xls format", "save it as .xlsx or CSV"},
	} {
		if bytes.HasPrefix(start, []byte(known.magic)) {
			return fmt.Errorf("the file is %s: %s", known.what, known.remedy)
		}
	}
	if link := foreignDAGLink(start); link != "" {
		return fmt.Errorf("the file is an old DAG trace of %s, not of ATM: to segment its packets, make it pcap with "+
			"libtrace's traceconvert", link)
	}
	const few = 4
	if cleaned := bytes.ReplaceAll(start, []byte{0}, nil); len(start)-len(cleaned) < few && !text.IsBinary(text.Decode(cleaned)) &&
		len(cleaned) > 0 && len(cleaned) < len(start) {
		return errors.New("the file is text with NUL bytes in it: remove them, as tr -d '\\0' does")
	}
	return errors.New("not a capture that cellrig knows (ERF, pcap, pcapng, legacy DAG ATM, atmhdr, CSV or " +
		"times and sizes); if it is one, name its format with --format")
}
