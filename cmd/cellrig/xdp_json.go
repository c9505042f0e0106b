package main

import "github.com/cellrig/cellrig/bpf"

// xdpDocument is `xdp stats --json`. Its cells and connections are those of `police --json`.
type xdpDocument struct {
	Format    int    `json:"format"`
	Interface string `json:"interface"`
	LinkUp    bool   `json:"link_up"`
	Frames    uint64 `json:"frames"`
	Foreign   uint64 `json:"foreign_frames"`
	Malformed uint64 `json:"malformed_frames"`

	Cells      uint64 `json:"cells"`
	Idle       uint64 `json:"idle_cells"`
	Unknown    uint64 `json:"unknown_cells"`
	TableFull  uint64 `json:"table_full_cells"`
	Unstamped  uint64 `json:"unstamped_cells"`
	StepsBack  uint64 `json:"steps_back"`
	EventsLost uint64 `json:"events_lost"`

	Default     string          `json:"default_contract,omitempty"`
	Connections []xdpConnection `json:"connections"`
	Buffer      *xdpBuffer      `json:"buffer,omitempty"`
	Line        *xdpLine        `json:"pon,omitempty"`
}

type xdpConnection struct {
	VPI            uint16 `json:"vpi"`
	VCI            uint16 `json:"vci"`
	Cells          uint64 `json:"cells"`
	Passed         uint64 `json:"passed"`
	Tagged         uint64 `json:"tagged"`
	Dropped        uint64 `json:"dropped"`
	Contract       string `json:"contract"`
	FollowsDefault bool   `json:"follows_default"`
}

// These have the fields of bpf.BufferStats and bpf.LineStats.
type (
	xdpBuffer struct {
		Offered   [2]uint64 `json:"offered"`
		Sent      [2]uint64 `json:"sent"`
		Refused   [2]uint64 `json:"refused"`
		PushedOut [2]uint64 `json:"pushed_out"`
		Held      [2]uint64 `json:"held"`
		IdleSlots uint64    `json:"idle_slots"`
		Peak      uint64    `json:"peak"`
	}
	xdpLine struct {
		Slots        uint64 `json:"slots"`
		CellPermits  uint64 `json:"cell_permits"`
		BlockPermits uint64 `json:"block_permits"`
		Refused      uint64 `json:"refused_requests"`
		Missed       uint64 `json:"missed_slots"`
		OutOfStep    uint64 `json:"out_of_step_frames"`
		Waiting      uint64 `json:"waiting_permits"`
	}
)

func newXDPDocument(o bpf.Options, s bpf.Stats, linkUp bool) xdpDocument {
	connections := make([]xdpConnection, len(s.Connections))
	for i, c := range s.Connections {
		connections[i] = xdpConnection{
			VPI: c.VC.VPI, VCI: c.VC.VCI, Cells: xdpCells(c), Passed: c.Passed, Tagged: c.Tagged, Dropped: c.Dropped,
			Contract: c.Contract, FollowsDefault: c.FollowsDefault,
		}
	}
	return xdpDocument{
		Format: 1, Interface: o.Interface, LinkUp: linkUp, Frames: s.Frames, Foreign: s.Foreign, Malformed: s.Malformed,
		Cells: xdpAllCells(s), Idle: s.Idle, Unknown: s.Unknown, TableFull: s.TableFull, Unstamped: s.Unstamped,
		StepsBack: s.StepsBack, EventsLost: s.EventsLost, Default: s.Default, Connections: connections,
		Buffer: (*xdpBuffer)(s.Buffer), Line: (*xdpLine)(s.Line),
	}
}
